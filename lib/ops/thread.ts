/** The parts of the ops plane that run on the serving threads. Each thread loads what this imports. */

import type { Store } from "../store/mod.ts";
import { sleep } from "../base/timers.ts";
import { openInsights } from "./insights/insights.ts";
import { TrafficObserver } from "./insights/observer.ts";

export { shareInsights } from "./insights/insights.ts";

/** Sets the observer of a serving thread's store. */
export function observeStore(store: Store, insights: SharedArrayBuffer, thread: number): void {
  store.observer = new TrafficObserver(openInsights(store, insights), thread);
}

/** Profiles the calling thread. The result is V8's, and survives `postMessage`. */
export async function recordProfile(durationMs: number): Promise<unknown> {
  // Loaded here so that a server that is never profiled does not pay for the module.
  const { Session } = await import("node:inspector/promises");
  const session = new Session();
  session.connect();
  try {
    await session.post("Profiler.enable");
    await session.post("Profiler.start");
    await sleep(durationMs);
    return (await session.post("Profiler.stop")).profile;
  } finally {
    session.disconnect();
  }
}

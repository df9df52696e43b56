/** The parts of the ops plane that run on the serving threads. */

import type { Store } from "../store/store.ts";

/** Makes the memory in which all the threads record what they see of the traffic. */
export function shareInsights(_store: Store, _threadCount: number): SharedArrayBuffer {
  return new SharedArrayBuffer(0);
}

/** Sets the observer of a serving thread's store. */
export function observeStore(_store: Store, _insights: SharedArrayBuffer, _thread: number): void {}

/** Profiles the calling thread. The result survives `postMessage`. */
export function recordProfile(_durationMs: number): Promise<unknown> {
  return Promise.reject(new Error("Profiling is not implemented"));
}

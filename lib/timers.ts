/** Waiting, as promises. */

import { setImmediate } from "node:timers";

/** A timer set for longer than this would fire at once. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

/** Lets the event loop poll the other sockets. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** Resolves to true after the delay, or to false as soon as `signal` aborts. */
export function sleep(delayMs: number, signal?: AbortSignal): Promise<boolean> {
  if (signal?.aborted) return Promise.resolve(false);
  return new Promise((resolve) => {
    const wake = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", wake);
      resolve(!signal?.aborted);
    };
    const timer = setTimeout(wake, Math.min(delayMs, MAX_TIMER_MS));
    signal?.addEventListener("abort", wake);
  });
}

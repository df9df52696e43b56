/** Waiting, as promises. */

import { setImmediate } from "node:timers";

/** A timer set for longer than this would fire at once. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

/** While it has anything to run, Deno looks at its sockets only every 61st turn of the event loop. */
const TURNS_PER_POLL = 64;
const POLL_INTERVAL_MS = 2;

let polledAt = 0;
let polling: Promise<void> | null = null;

const SETTLED = Promise.resolve();

/** As `queueMicrotask`, which in Deno costs several times as much. */
export function soon(work: () => void): void {
  SETTLED.then(work);
}

/** Lets whatever is ready run. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/**
 * For long work to await between its slices: every `intervalMs`, it lets the sockets be polled and served.
 * A timer would do that too, but would leave the thread idle for as long again.
 */
export function giveWay(intervalMs = POLL_INTERVAL_MS): Promise<void> | undefined {
  if (performance.now() - polledAt < intervalMs) return undefined;
  return polling ??= pollSockets();
}

async function pollSockets(): Promise<void> {
  for (let turn = 0; turn < TURNS_PER_POLL; turn++) await nextTurn();
  polledAt = performance.now();
  polling = null;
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

/**
 * The clock for durations that one thread starts and another reads. Setting the system's time does
 * not move it. Within one thread `performance.now()` does as well, but each thread's starts from zero.
 */

/** How far this thread's `performance.now()` is behind that of the thread which started it. */
let offsetMs = 0;

/** Whole milliseconds from some moment before the server started. `threadMs` is a `performance.now()`. */
export function monotonicMs(threadMs: number = performance.now()): number {
  return Math.floor(threadMs + offsetMs);
}

/** Never negative, although another thread's clock may be a moment ahead. */
export function elapsedMs(sinceMs: number): number {
  return Math.max(monotonicMs() - sinceMs, 0);
}

/**
 * Takes a reading that the main thread has sent. The clock only ever moves forward, and ends up behind
 * the main thread's by the time that the quickest message took.
 */
export function alignClock(sentAtMs: number): void {
  offsetMs = Math.max(offsetMs, sentAtMs - performance.now());
}

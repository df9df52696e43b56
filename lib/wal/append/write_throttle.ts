/**
 * Holds writers back when they outrun compaction. Past the size at which a compaction is due, the log
 * has an allowance. Half of it is free; then the delay doubles with each sixteenth, so that whatever
 * the rate of writes, they come nearly to a stop by its end.
 */

import { sleep } from "../../base/timers.ts";
import { Figure, type LogState } from "./log_state.ts";

const FIRST_DELAY_MS = 1;
const MAX_DELAY_MS = 1000;
const DOUBLINGS_PER_ALLOWANCE = 16;
/** How soon a writer that is held back notices that the log has shrunk. */
const RECHECK_MS = 10;

export class WriteThrottle {
  /** Where the allowance starts. Only the main thread sets the throttle, and knows this. */
  #fromBytes = Infinity;

  /** `timer` gives milliseconds from any origin. */
  constructor(private readonly state: LogState, private readonly timer: () => number) {}

  /** Writers answer for the log's growth, but not for its being too large because data has gone. */
  set(dueBytes: number, allowanceBytes: number): void {
    const { figures, sizeBytes } = this.state;
    this.#fromBytes = Math.max(dueBytes, Math.min(sizeBytes, this.#fromBytes));
    figures[Figure.ThrottleDoublingBytes] = allowanceBytes / DOUBLINGS_PER_ALLOWANCE;
    figures[Figure.ThrottleBytes] = this.#fromBytes + allowanceBytes / 2;
  }

  /** For when no compaction can succeed, so that waiting for one is of no use. */
  release(): void {
    this.#fromBytes = Infinity;
    this.state.figures[Figure.ThrottleBytes] = 0;
  }

  /** What a writer's reply must wait for, if anything. */
  wait(): Promise<void> | undefined {
    return this.#delayMs() === 0 ? undefined : this.#hold();
  }

  async #hold(): Promise<void> {
    const startedAt = this.timer();
    for (let leftMs = this.#delayMs(); leftMs > 0;) {
      await sleep(Math.min(leftMs, RECHECK_MS));
      leftMs = startedAt + this.#delayMs() - this.timer();
    }
  }

  #delayMs(): number {
    const { figures, sizeBytes } = this.state;
    const throttleBytes = figures[Figure.ThrottleBytes];
    if (throttleBytes === 0 || sizeBytes <= throttleBytes) return 0;
    const doublings = (sizeBytes - throttleBytes) / figures[Figure.ThrottleDoublingBytes];
    return Math.min(FIRST_DELAY_MS * 2 ** doublings, MAX_DELAY_MS);
  }
}

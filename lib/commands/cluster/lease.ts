/** The time until which a primary knows that no other has taken its place. Any thread may set it. */

import { monotonicMs } from "../../base/clock.ts";

export class Lease {
  declare private readonly until: Float64Array;
  #batchTime = NaN;
  #readAtMs = 0;
  #wasUsed = false;

  constructor(buffer: SharedArrayBuffer, byteOffset: number) {
    this.until = new Float64Array(buffer, byteOffset, 1);
  }

  /** Takes a reading of `monotonicMs`, or Infinity. */
  extend(untilMs: number): void {
    this.until[0] = untilMs;
  }

  get isValid(): boolean {
    const untilMs = this.until[0];
    return untilMs === Infinity || monotonicMs() < untilMs;
  }

  /**
   * As `isValid`, but reads the clock only when the store's has moved. A request can stall after this,
   * so its connection asks `isValid` again before it sends the reply.
   */
  admits(batchTime: number): boolean {
    if (batchTime !== this.#batchTime) {
      this.#batchTime = batchTime;
      this.#readAtMs = monotonicMs();
    }
    if (this.#readAtMs >= this.until[0]) return false;
    return this.#wasUsed = true;
  }

  /** This lease if it has admitted a request on this thread since the last call, or else null. */
  takeUse(): Lease | null {
    if (!this.#wasUsed) return null;
    this.#wasUsed = false;
    return this;
  }
}

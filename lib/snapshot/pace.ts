/**
 * Keeps a snapshot's scan from holding up the threads that serve clients.
 *
 * Until V8 has compiled the scan, a step takes some twenty times as long, and the compiler competes
 * for the cores too. So the size of a step follows the time that the last one took.
 */

import { giveWay, sleep } from "../base/timers.ts";
import { PIECE_BYTES } from "../rdb/mod.ts";

const LEAST_PIECE_BYTES = 1024;
/**
 * The scan retakes a lock at once. A thread that waits for that lock and shares this one's core would
 * seldom find it free, so after this much work the scan leaves the core for a moment.
 */
const WORK_MS = 0.5;
const REST_MS = 0.02;
/** Requests pile up behind a step that takes this long, so the scan then rests for as long again. */
const LONG_STEP_MS = 1;
const LONGEST_REST_MS = 4;

export class Pace {
  /** How much the next step should write. */
  pieceBytes = LEAST_PIECE_BYTES;
  readonly #neverNotified = new Int32Array(new SharedArrayBuffer(4));
  #restedAtMs = 0;
  #owedRestMs = 0;

  constructor(private readonly signal: AbortSignal) {}

  /** `durationMs` leaves out the wait for the lock. */
  noteStep(durationMs: number): void {
    if (durationMs >= LONG_STEP_MS) this.#owedRestMs = Math.min(durationMs, LONGEST_REST_MS);
    const wantedBytes = Math.ceil(this.pieceBytes * (durationMs > WORK_MS ? 1 / 2 : 9 / 8));
    this.pieceBytes = Math.min(Math.max(wantedBytes, LEAST_PIECE_BYTES), PIECE_BYTES);
  }

  /** Await it between steps. Rejects once the signal has aborted. */
  async pause(): Promise<void> {
    if (performance.now() - this.#restedAtMs < WORK_MS) return;
    if (this.#owedRestMs > 0) await sleep(this.#owedRestMs);
    else Atomics.wait(this.#neverNotified, 0, 0, REST_MS);
    this.#owedRestMs = 0;
    await giveWay();
    this.signal.throwIfAborted();
    this.#restedAtMs = performance.now();
  }
}

/**
 * A 53-bit counter that threads share, with one 32-bit atomic add per step and no BigInt.
 *
 *   LOW     the low 32 bits of the value
 *   HALVES  the value divided by 2^31, which may lag one behind
 *
 * Both words hold bit 31. Whoever sees them disagree knows that `HALVES` lags, and advances it. They
 * lie apart, or reading the one and adding to the other would each fetch the line from another core.
 */

const LOW = 0;
const HALVES = 32;
const HALF = 2 ** 31;

/** Give each sequence this much room, so that nothing else shares its cache lines. */
export const SEQUENCE_BYTES = 256;

export class Sequence {
  declare private readonly words: Int32Array;
  declare private readonly locked: boolean;

  /** With `locked`, every caller holds one and the same lock, which saves the atomic add. */
  constructor(buffer: SharedArrayBuffer, byteOffset: number, locked: boolean) {
    this.words = new Int32Array(buffer, byteOffset, HALVES + 1);
    this.locked = locked;
  }

  /** The last value handed out; 0 at first. */
  get current(): number {
    const halves = this.words[HALVES];
    return this.#widen(halves, Atomics.load(this.words, LOW));
  }

  next(): number {
    const words = this.words;
    const halves = words[HALVES];
    const low = this.locked ? words[LOW]++ : Atomics.add(words, LOW, 1);
    return this.#widen(halves, low) + 1;
  }

  /** Skips ahead. No other thread may use the sequence meanwhile. */
  advanceTo(value: number): void {
    if (value <= this.current) return;
    this.words[HALVES] = Math.floor(value / HALF);
    Atomics.store(this.words, LOW, value % 2 ** 32);
  }

  #widen(halves: number, low: number): number {
    if ((halves & 1) !== low >>> 31) Atomics.compareExchange(this.words, HALVES, halves, ++halves);
    return halves * HALF + (low & 0x7fffffff);
  }
}

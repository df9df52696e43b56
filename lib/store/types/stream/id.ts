/**
 * The id of an entry: two unsigned 64-bit halves, each kept as two 32-bit words, so that ids are
 * exact and yet need no BigInt. Ids are re-aimed, like slices: copy one to keep it.
 *
 *   stored:  | time, high | time, low | sequence, high | sequence, low |   each little-endian
 */

import type { Region } from "../../../memory/bytes.ts";
import type { RowKey } from "../../../memory/tree/tree.ts";

export const ID_WORDS = 4;
export const ID_BYTES = ID_WORDS * 4;

const WORD = 2 ** 32;
const MAX_WORD = WORD - 1;

export class StreamId implements RowKey {
  msHigh = 0;
  msLow = 0;
  sequenceHigh = 0;
  sequenceLow = 0;

  /** Each half is a safe integer, or a BigInt below 2^64. */
  static of(ms: number | bigint, sequence: number | bigint): StreamId {
    return new StreamId().set(ms, sequence);
  }

  set(ms: number | bigint, sequence: number | bigint): this {
    this.msHigh = highWord(ms);
    this.msLow = lowWord(ms);
    this.sequenceHigh = highWord(sequence);
    this.sequenceLow = lowWord(sequence);
    return this;
  }

  /** A BigInt only where it is no safe integer. */
  get ms(): number | bigint {
    return joinWords(this.msHigh, this.msLow);
  }

  /** A BigInt only where it is no safe integer. */
  get sequence(): number | bigint {
    return joinWords(this.sequenceHigh, this.sequenceLow);
  }

  get isZero(): boolean {
    return this.msHigh + this.msLow + this.sequenceHigh + this.sequenceLow === 0;
  }

  copy(other: StreamId): this {
    this.msHigh = other.msHigh;
    this.msLow = other.msLow;
    this.sequenceHigh = other.sequenceHigh;
    this.sequenceLow = other.sequenceLow;
    return this;
  }

  clone(): StreamId {
    return new StreamId().copy(this);
  }

  /** Negative, zero or positive. */
  compare(other: StreamId): number {
    return this.compareMs(other) || this.sequenceHigh - other.sequenceHigh ||
      this.sequenceLow - other.sequenceLow;
  }

  compareMs(other: StreamId): number {
    return this.msHigh - other.msHigh || this.msLow - other.msLow;
  }

  compareToRow(words: Uint32Array, row: number): number {
    return this.msHigh - words[row] || this.msLow - words[row + 1] ||
      this.sequenceHigh - words[row + 2] || this.sequenceLow - words[row + 3];
  }

  /** Steps to the next id. Returns false, changing nothing, when there is none. */
  increment(): boolean {
    if (this.sequenceLow < MAX_WORD) {
      this.sequenceLow++;
      return true;
    }
    return this.#add(1n);
  }

  /** Steps to the previous id. Returns false, changing nothing, when there is none. */
  decrement(): boolean {
    return this.#add(-1n);
  }

  load(words: Uint32Array, at: number): this {
    this.msHigh = words[at];
    this.msLow = words[at + 1];
    this.sequenceHigh = words[at + 2];
    this.sequenceLow = words[at + 3];
    return this;
  }

  store(words: Uint32Array, at: number): void {
    words[at] = this.msHigh;
    words[at + 1] = this.msLow;
    words[at + 2] = this.sequenceHigh;
    words[at + 3] = this.sequenceLow;
  }

  /** As `load`, from any byte. */
  read({ view }: Region, at: number): this {
    this.msHigh = view.getUint32(at, true);
    this.msLow = view.getUint32(at + 4, true);
    this.sequenceHigh = view.getUint32(at + 8, true);
    this.sequenceLow = view.getUint32(at + 12, true);
    return this;
  }

  /** As `store`, at any byte. Returns where the id ends. */
  write({ view }: Region, at: number): number {
    view.setUint32(at, this.msHigh, true);
    view.setUint32(at + 4, this.msLow, true);
    view.setUint32(at + 8, this.sequenceHigh, true);
    view.setUint32(at + 12, this.sequenceLow, true);
    return at + ID_BYTES;
  }

  toString(): string {
    return `${this.ms}-${this.sequence}`;
  }

  #add(step: bigint): boolean {
    const sum = (BigInt(this.ms) << 64n) + BigInt(this.sequence) + step;
    if (BigInt.asUintN(128, sum) !== sum) return false;
    this.set(sum >> 64n, BigInt.asUintN(64, sum));
    return true;
  }
}

/** The lowest and the highest id. Never re-aim them. */
export const MIN_ID: StreamId = new StreamId();
export const MAX_ID: StreamId = StreamId.of(2n ** 64n - 1n, 2n ** 64n - 1n);

function highWord(half: number | bigint): number {
  return typeof half === "number" ? Math.floor(half / WORD) : Number(half >> 32n);
}

function lowWord(half: number | bigint): number {
  return typeof half === "number" ? half >>> 0 : Number(BigInt.asUintN(32, half));
}

function joinWords(high: number, low: number): number | bigint {
  return high < 2 ** 21 ? high * WORD + low : BigInt(high) << 32n | BigInt(low);
}

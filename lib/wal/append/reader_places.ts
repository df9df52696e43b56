/** How far each reader of the backlog has come, in shared memory, for the thread that appends to see. */

/** Twice the most replicas, since one may be back before its last link has gone. */
const PLACE_COUNT = 128;
export const READER_PLACES_BYTES = PLACE_COUNT * 8;

/** A word holds its reader's offset plus one. */
const FREE = 0n;

export class ReaderPlace {
  #offset = 0;

  /** With no `word`, the reader is unseen, and so has only what the ring holds. */
  constructor(private word: BigInt64Array | null, offset: number) {
    this.offset = offset;
  }

  /** The reader needs nothing before this. */
  get offset(): number {
    return this.#offset;
  }

  set offset(offset: number) {
    this.#offset = offset;
    if (this.word !== null) Atomics.store(this.word, 0, BigInt(offset + 1));
  }

  leave(): void {
    if (this.word !== null) Atomics.store(this.word, 0, FREE);
    this.word = null;
  }
}

/** Its methods need the log's lock. */
export class ReaderPlaces {
  readonly #words: BigInt64Array;

  constructor(buffer: SharedArrayBuffer, at: number) {
    this.#words = new BigInt64Array(buffer, at, PLACE_COUNT);
  }

  take(offset: number): ReaderPlace {
    const index = this.#words.indexOf(FREE);
    return new ReaderPlace(index < 0 ? null : this.#words.subarray(index, index + 1), offset);
  }

  /** The lowest offset of a reader that has reached `firstOffset`, or Infinity. */
  slowestFrom(firstOffset: number): number {
    let slowest = Infinity;
    for (let index = 0; index < PLACE_COUNT; index++) {
      const offset = Number(Atomics.load(this.#words, index)) - 1;
      if (offset >= firstOffset && offset < slowest) slowest = offset;
    }
    return slowest;
  }
}

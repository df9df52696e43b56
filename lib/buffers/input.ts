/**
 * The bytes that a client has sent and its session has not yet consumed: `[start, end)` of `region`.
 * They may move between steps, so a parser remembers positions relative to `start`. The buffer grows
 * only as bytes arrive, never on a client's word.
 *
 * A large buffer is only on loan: the connection waits for its next request with a small one, and
 * borrows the large one again when that fills.
 */

import { copyBytes, moveBytes, type Region, type Slice } from "../memory/bytes.ts";
import { type BufferAccount, BufferLimitError, MIN_BUFFER_BYTES } from "./pool.ts";

/** A client that fills the buffer with whole requests gets a larger one to keep, up to this. */
const KEPT_BYTES = 64 * 1024;
/** The most that is borrowed in one step, by a client whose last request needed as much. */
const MAX_LOAN_BYTES = 2 * 1024 * 1024;
/** A buffer shrinks after this many reads in a row that needed under a quarter of it. */
const SPARSE_READS = 16;

export class Input {
  declare region: Region;
  start = 0;
  end = 0;
  /** How far `lookAhead` has skimmed. */
  skimmedEnd = 0;
  #neededBytes = 1;
  #skipBytes = 0;
  #sparseReads = 0;
  /** What to borrow when the buffer next fills, or 0. */
  #loanBytes = 0;
  declare private readonly buffers: BufferAccount;

  constructor(buffers: BufferAccount) {
    this.buffers = buffers;
    this.region = buffers.take(MIN_BUFFER_BYTES);
  }

  get length(): number {
    return this.end - this.start;
  }

  /** Whether a step could make progress. */
  get isReady(): boolean {
    return this.end - this.start >= this.#neededBytes;
  }

  /** Whether the last read took all the room there was. */
  get isFull(): boolean {
    return this.end === this.region.bytes.length;
  }

  /** How many more bytes fit within the limit on a request. */
  get roomBytes(): number {
    return this.buffers.pool.limits.requestBytes - this.length;
  }

  /** Whether the next read will be into a borrowed buffer. */
  get wantsLoan(): boolean {
    return this.#loanBytes > 0 && this.isFull && !this.buffers.pool.isTight;
  }

  /** Whether part of a request has arrived and the rest has not. */
  get isMidRequest(): boolean {
    return this.end > this.start || this.#skipBytes > 0;
  }

  at(position: number): number {
    return this.region.bytes[this.start + position];
  }

  slice(position: number, length: number, into: Slice): Slice {
    return into.point(this.region, this.start + position, length);
  }

  consume(count: number): void {
    this.start += count;
    this.#neededBytes = 1;
  }

  /**
   * Keeps `isReady` false until `count` bytes are here, so a partial request is not parsed after
   * every read.
   */
  need(count: number): void {
    this.#neededBytes = count;
  }

  /** Consumes `count` bytes, dropping those that have yet to arrive without buffering them. */
  skip(count: number): void {
    const here = Math.min(count, this.length);
    this.consume(here);
    this.#skipBytes = count - here;
  }

  /** Room for the next read. Throws `BufferLimitError`. */
  space(): Uint8Array {
    // A long backlog is moved only when it has to be.
    if (this.length <= KEPT_BYTES || this.isFull) this.#refit();
    return this.end === 0 ? this.region.bytes : this.region.bytes.subarray(this.end);
  }

  /**
   * Gives back a large buffer that is empty, unless the last read filled it and more is likely to
   * follow. Returns whether it did. Never throws.
   */
  returnLoan(): boolean {
    if (this.region.bytes.length <= KEPT_BYTES || this.length > 0 || this.isFull) return false;
    if (this.buffers.isClosed) return false;
    this.#refit();
    return true;
  }

  /** Takes in `count` bytes that were read into `space()`. */
  received(count: number): void {
    this.end += count;
    if (this.#skipBytes > 0) this.skip(this.#skipBytes);
  }

  /** Takes in up to `roomBytes` that were read elsewhere. Throws `BufferLimitError`. */
  append(bytes: Uint8Array): void {
    for (let copied = 0; copied < bytes.length;) {
      const space = this.space();
      const piece = bytes.subarray(copied, copied + space.length);
      space.set(piece);
      this.received(piece.length);
      copied += piece.length;
    }
  }

  /** Moves the bytes to the start of a buffer that suits the next read. */
  #refit(): void {
    const { length } = this;
    const sizeBytes = this.#nextSize();
    if (sizeBytes !== this.region.bytes.length) {
      const region = this.buffers.take(sizeBytes);
      copyBytes(this.region, this.start, region, 0, length);
      this.buffers.give(this.region);
      this.region = region;
    } else if (length > 0) {
      moveBytes(this.region, this.start, 0, length);
    }
    this.start = this.skimmedEnd = 0;
    this.end = length;
  }

  #nextSize(): number {
    const sizeBytes = this.region.bytes.length;
    if (this.isFull) {
      const largerBytes = this.#largerSize(sizeBytes);
      if (largerBytes > sizeBytes) return largerBytes;
    }
    if (sizeBytes === MIN_BUFFER_BYTES || this.length > MIN_BUFFER_BYTES / 2) return sizeBytes;
    const isSparse = this.end * 4 < sizeBytes;
    if (sizeBytes > KEPT_BYTES) {
      this.#loanBytes = isSparse ? 0 : Math.min(sizeBytes, MAX_LOAN_BYTES);
    } else {
      this.#sparseReads = isSparse ? this.#sparseReads + 1 : 0;
      if (this.#sparseReads < SPARSE_READS && !this.buffers.pool.isTight) return sizeBytes;
    }
    this.#sparseReads = 0;
    return MIN_BUFFER_BYTES;
  }

  /** The next size of a buffer that the last read filled, which is the same if it need not grow. */
  #largerSize(sizeBytes: number): number {
    const { pool } = this.buffers;
    const loanBytes = this.wantsLoan ? this.#loanBytes : 0;
    this.#loanBytes = 0;
    if (loanBytes > 0) return loanBytes;
    if (this.length < sizeBytes) {
      return sizeBytes < KEPT_BYTES && !pool.isTight ? sizeBytes * 2 : sizeBytes;
    }
    if (sizeBytes < pool.limits.requestBytes) return sizeBytes * 2;
    throw new BufferLimitError(`request is over ${pool.limits.requestBytes} bytes`);
  }
}

/**
 * The bytes that a client has sent and its session has not yet consumed: `[start, end)` of `region`.
 * They may move between steps, so a parser remembers positions relative to `start`. The buffer grows
 * only as bytes arrive, never on a client's word.
 */

import { copyBytes, moveBytes, type Region, type Slice } from "../memory/bytes.ts";
import { type BufferAccount, BufferLimitError, MIN_BUFFER_BYTES } from "./buffers.ts";
import { Step } from "./protocol.ts";

/** A client that fills the buffer with whole requests gets a larger one, up to this. */
const PIPELINE_BYTES = 64 * 1024;
/** A larger buffer is given back as soon as it is empty. */
const KEPT_BYTES = 256 * 1024;
/** A buffer shrinks after this many reads in a row that needed under a quarter of it. */
const SPARSE_READS = 16;

export class Input {
  declare region: Region;
  start = 0;
  end = 0;
  #neededBytes = 1;
  #skipBytes = 0;
  #sparseReads = 0;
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

  /** Has the session left alone until `count` bytes are here, which saves parsing them again. */
  need(count: number): typeof Step.NeedInput {
    this.#neededBytes = count;
    return Step.NeedInput;
  }

  /** Consumes `count` bytes, dropping those that have yet to arrive without buffering them. */
  skip(count: number): void {
    const here = Math.min(count, this.length);
    this.consume(here);
    this.#skipBytes = count - here;
  }

  /** Room for the next read. Throws `BufferLimitError`. */
  space(): Uint8Array {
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
    this.start = 0;
    this.end = length;
    return length === 0 ? this.region.bytes : this.region.bytes.subarray(length);
  }

  /** Takes in `count` bytes that were read into `space()`. */
  received(count: number): void {
    this.end += count;
    if (this.#skipBytes > 0) this.skip(this.#skipBytes);
  }

  #nextSize(): number {
    const sizeBytes = this.region.bytes.length;
    const { pool } = this.buffers;
    if (this.length === sizeBytes) {
      if (sizeBytes < pool.limits.requestBytes) return sizeBytes * 2;
      throw new BufferLimitError(`request is over ${pool.limits.requestBytes} bytes`);
    }
    if (this.isFull && sizeBytes < PIPELINE_BYTES && !pool.isTight) return sizeBytes * 2;
    if (sizeBytes === MIN_BUFFER_BYTES || this.length > MIN_BUFFER_BYTES / 2) return sizeBytes;
    this.#sparseReads = this.end * 4 < sizeBytes ? this.#sparseReads + 1 : 0;
    if (sizeBytes <= KEPT_BYTES && this.#sparseReads < SPARSE_READS && !pool.isTight) {
      return sizeBytes;
    }
    this.#sparseReads = 0;
    return MIN_BUFFER_BYTES;
  }
}

/** Bytes on their way to a client. It holds a buffer only while it holds bytes. */

import { copyBytes, EMPTY, type Region, Slice } from "../memory/bytes.ts";
import { type BufferAccount, BufferLimitError, SMALL_BUFFER_BYTES } from "./pool.ts";
import { MAX_DECIMAL_BYTES, writeDecimal } from "./numbers.ts";

const MAX_EXPECTED_BYTES = 128 * 1024;
/** It leaves room for one more reply in a buffer of 128 KiB. */
const HIGH_WATER_BYTES = 112 * 1024;

/** Every method that adds bytes may throw `BufferLimitError`, having added none. */
export class Output {
  region: Region = EMPTY.region;
  /** Lower it to take back what was added since. */
  length = 0;
  #capacity = 0;
  /** The size to start with: a client's next replies tend to be as long as its last. */
  #expectedBytes = SMALL_BUFFER_BYTES;
  declare private readonly buffers: BufferAccount;

  constructor(buffers: BufferAccount) {
    this.buffers = buffers;
  }

  /** Whether to send it before adding more, so a client that does not read stalls only itself. */
  get isFull(): boolean {
    return this.length >= HIGH_WATER_BYTES;
  }

  hasRoom(count: number): boolean {
    return this.length + count <= this.#capacity;
  }

  /** Makes room for `count` more bytes at `length` in `region`. */
  reserve(count: number): void {
    if (!this.hasRoom(count)) this.#grow(this.length + count);
  }

  /**
   * A hint that about `count` more bytes will follow. It spares a large reply being copied at every
   * doubling of its buffer. It makes room only where that is plentiful, and so does not throw.
   */
  expect(count: number): void {
    const { pool, isClosed } = this.buffers;
    const sizeBytes = this.length + Math.ceil(count);
    if (this.hasRoom(count) || isClosed || sizeBytes > pool.limits.replyBytes) return;
    if (pool.hasRoom(2 * sizeBytes)) this.#grow(sizeBytes);
  }

  byte(byte: number): void {
    this.reserve(1);
    this.region.bytes[this.length++] = byte;
  }

  crlf(): void {
    this.reserve(2);
    this.region.view.setUint16(this.length, 0x0d0a);
    this.length += 2;
  }

  slice(slice: Slice): void {
    this.reserve(slice.length);
    slice.copyTo(this.region, this.length);
    this.length += slice.length;
  }

  /** One byte per character: for ASCII, and for what `Slice.toLatin1` made. */
  latin1(text: string): void {
    this.reserve(text.length);
    const { bytes } = this.region;
    for (let index = 0; index < text.length; index++) {
      bytes[this.length + index] = text.charCodeAt(index);
    }
    this.length += text.length;
  }

  utf8(text: string): void {
    this.slice(Slice.of(text));
  }

  /** A safe integer, in decimal. */
  integer(value: number): void {
    this.reserve(MAX_DECIMAL_BYTES);
    this.length = writeDecimal(this.region.bytes, this.length, value);
  }

  /** Adds the bytes of another of this connection's outputs, which is left empty. */
  takeFrom(other: Output): void {
    if (this.length > 0) {
      this.slice(new Slice().point(other.region, 0, other.length));
    } else {
      const { region } = this;
      const capacity = this.#capacity;
      this.region = other.region;
      this.#capacity = other.#capacity;
      other.region = region;
      other.#capacity = capacity;
      this.length = other.length;
    }
    other.clear();
  }

  /** Empties it and gives its buffer back. */
  clear(): void {
    if (this.#capacity > 0) this.buffers.give(this.region);
    const isUsual = this.length > SMALL_BUFFER_BYTES && this.length <= MAX_EXPECTED_BYTES;
    this.#expectedBytes = isUsual && !this.buffers.pool.isTight ? this.length : SMALL_BUFFER_BYTES;
    this.region = EMPTY.region;
    this.length = this.#capacity = 0;
  }

  #grow(neededBytes: number): void {
    const { replyBytes } = this.buffers.pool.limits;
    if (neededBytes > replyBytes) throw new BufferLimitError(`reply is over ${replyBytes} bytes`);
    const region = this.buffers.take(Math.max(neededBytes, this.#expectedBytes));
    if (this.#capacity > 0) {
      copyBytes(this.region, 0, region, 0, this.length);
      this.buffers.give(this.region);
    }
    this.region = region;
    this.#capacity = region.bytes.length;
  }
}

/** Bytes on their way to a client. It holds a buffer only while it holds bytes. */

import { copyBytes, EMPTY, type Region, Slice } from "../memory/bytes.ts";
import { type BufferAccount, BufferLimitError, SMALL_BUFFER_BYTES } from "./pool.ts";
import { MAX_DECIMAL_BYTES, writeDecimal } from "./numbers.ts";

const MAX_EXPECTED_BYTES = 128 * 1024;
/** The output counts as full from this size, which leaves room for one more reply in 128 KiB. */
const HIGH_WATER_BYTES = 112 * 1024;
/** Shared pushes are sent through a buffer of this size. */
const PIECE_BYTES = 128 * 1024;

/** This many bytes of the client's pushes go out before the output's byte at `at`. */
interface PlacedPushes {
  readonly at: number;
  readonly count: number;
}

export function replyTooLong(limitBytes: number): BufferLimitError {
  return new BufferLimitError(`reply is over ${limitBytes} bytes`);
}

/** Every method that adds bytes throws `BufferLimitError`, having added none, if the reply is too long. */
export class Output {
  region: Region = EMPTY.region;
  /** The bytes written so far. Restoring an earlier length takes back what was added since. */
  length = 0;
  /** Doubles the limit on a reply, for one that tells of changes which cannot be taken back. */
  isOwed = false;
  /** How many times a reply has been refused as too long. */
  refusals = 0;
  /** The bytes of pushes that go out with this output, but still lie in their shared pages. */
  placedBytes = 0;
  /** How many of `placedBytes` have been copied out of their pages by `pieces`. */
  movedOutBytes = 0;
  #placed: PlacedPushes[] | null = null;
  #capacity = 0;
  /** The size to start with: a client's next replies tend to be as long as its last. */
  #expectedBytes = SMALL_BUFFER_BYTES;
  declare private readonly buffers: BufferAccount;

  constructor(buffers: BufferAccount) {
    this.buffers = buffers;
  }

  /** Whether to send it before adding more, so a client that does not read stalls only itself. */
  get isFull(): boolean {
    return this.length + this.placedBytes >= HIGH_WATER_BYTES;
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
    if (pool.chargedBytes + 2 * sizeBytes <= pool.limits.threadBytes) this.#grow(sizeBytes);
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

  /**
   * Schedules the client's pending pushes to go out next. They are copied here only if they are
   * small.
   */
  placePushes(): void {
    const { pushes } = this.buffers;
    const count = pushes.length - this.placedBytes;
    if (count <= 0) return;
    if (this.placedBytes === 0 && this.length + count <= SMALL_BUFFER_BYTES) {
      this.reserve(count);
      pushes.moveTo(this.region, this.length, count);
      this.length += count;
    } else {
      (this.#placed ??= []).push({ at: this.length, count });
      this.placedBytes += count;
    }
  }

  /** Its bytes with the placed pushes among them. Each piece is valid until the next is asked for. */
  *pieces(): Generator<Uint8Array> {
    const { buffers } = this;
    let from = 0;
    for (const { at, count } of this.#placed ?? []) {
      if (at > from) yield this.region.bytes.subarray(from, Math.min(at, this.length));
      from = at;
      for (let left = count; left > 0;) {
        const pieceBytes = Math.min(left, buffers.pool.isTight ? SMALL_BUFFER_BYTES : PIECE_BYTES);
        const piece = buffers.take(pieceBytes);
        buffers.pushes.moveTo(piece, 0, pieceBytes);
        this.movedOutBytes += pieceBytes;
        left -= pieceBytes;
        yield piece.prefix(pieceBytes);
        buffers.give(piece);
      }
    }
    if (this.length > from) yield this.region.bytes.subarray(from, this.length);
  }

  /** Empties it and gives its buffer back. */
  clear(): void {
    this.#placed = null;
    this.placedBytes = this.movedOutBytes = 0;
    if (this.#capacity > 0) this.buffers.give(this.region);
    const isUsual = this.length > SMALL_BUFFER_BYTES && this.length <= MAX_EXPECTED_BYTES;
    this.#expectedBytes = isUsual && !this.buffers.pool.isTight ? this.length : SMALL_BUFFER_BYTES;
    this.region = EMPTY.region;
    this.length = this.#capacity = 0;
  }

  #grow(neededBytes: number): void {
    const replyBytes = this.buffers.pool.limits.replyBytes * (this.isOwed ? 2 : 1);
    if (neededBytes > replyBytes) {
      this.refusals++;
      throw replyTooLong(replyBytes);
    }
    const region = this.buffers.take(Math.max(neededBytes, this.#expectedBytes));
    if (this.#capacity > 0) {
      copyBytes(this.region, 0, region, 0, this.length);
      this.buffers.give(this.region);
    }
    this.region = region;
    this.#capacity = region.bytes.length;
  }
}

/**
 * Bytes that arrive in pieces, and RDB's lengths and strings read from them.
 *
 * A parser is a generator that yields when it needs more bytes. It reads in steps, each a plain
 * function given to `step` or `repeat`. A step that runs out of bytes is abandoned, and run again
 * from its start once they are there, so it must finish reading before it changes anything. Only
 * the current step's bytes are kept.
 */

import { EMPTY, Region, type Slice } from "../../memory/bytes.ts";
import { Crc64 } from "../crc64.ts";
import { DamageError, Prefix, RdbError, withinInt64 } from "../format.ts";
import { expandLzf, MAX_EXPANSION } from "./lzf.ts";
import type { Text } from "./text.ts";

export type Parsing<Result = void> = Generator<void, Result, void>;

/** Thrown to abandon a step. It is made once, since capturing a stack is slow. */
const OUT_OF_BYTES = new Error("A step ran out of bytes");

export class Input {
  region: Region = EMPTY.region;
  readonly #maxStringBytes: number;
  readonly #checksum = new Crc64();
  #at = 0;
  #end = 0;
  /** The bytes before this are in the checksum. */
  #summedTo = 0;
  /** How many bytes the abandoned step is known to need. */
  #wantedBytes = 0;

  /** `maxStringBytes` bounds the memory: a step reads at most two strings. */
  constructor(maxStringBytes: number) {
    this.#maxStringBytes = maxStringBytes;
  }

  /** Reads bytes that are all there, in place. Nothing may be appended. */
  over(region: Region, start: number, length: number): void {
    this.region = region;
    this.#at = this.#summedTo = start;
    this.#end = start + length;
  }

  get unreadBytes(): number {
    return this.#end - this.#at;
  }

  /** Of all that has been read. */
  get checksum(): bigint {
    this.#sum();
    return this.#checksum.value;
  }

  /** Copies `bytes` in. Call it only between steps. */
  append(bytes: Uint8Array): void {
    if (this.#end + bytes.length > this.region.bytes.length) this.#makeRoom(bytes.length);
    this.region.bytes.set(bytes, this.#end);
    this.#end += bytes.length;
  }

  *step<Result>(read: () => Result): Parsing<Result> {
    for (;;) {
      const start = this.#at;
      try {
        return read();
      } catch (error) {
        yield* this.#awaitBytes(error, start);
      }
    }
  }

  /** Takes the same step `count` times, or until it returns false. */
  *repeat(count: number, read: () => boolean | void): Parsing {
    for (let left = count; left > 0;) {
      const start = this.#at;
      try {
        if (read() === false) return;
        left--;
      } catch (error) {
        yield* this.#awaitBytes(error, start);
      }
    }
  }

  /** Reads a length, and takes a step that many times. */
  *repeatCounted(read: () => void): Parsing {
    yield* this.repeat(yield* this.step(() => this.length()), read);
  }

  /** Passes over `count` bytes, and returns where they start in `region`. */
  take(count: number): number {
    const start = this.#at;
    this.#at = start + count;
    if (this.#at > this.#end) throw OUT_OF_BYTES;
    return start;
  }

  byte(): number {
    return this.region.bytes[this.take(1)];
  }

  /** Unix milliseconds, in eight bytes. */
  time(): number {
    return withinInt64(this.region.view.getBigInt64(this.take(8), true));
  }

  /** Approximate beyond 2^53. */
  length(): number {
    return this.#lengthAfter(this.byte());
  }

  exactLength(): bigint {
    const first = this.byte();
    if (first === Prefix.Length64) return this.region.view.getBigUint64(this.take(8));
    return BigInt(this.#lengthAfter(first));
  }

  string(into: Text): Slice {
    const { region } = this;
    const first = this.byte();
    switch (first) {
      case Prefix.Int8:
        return into.spell(region.view.getInt8(this.take(1)));
      case Prefix.Int16:
        return into.spell(region.view.getInt16(this.take(2), true));
      case Prefix.Int32:
        return into.spell(region.view.getInt32(this.take(4), true));
      case Prefix.Compressed:
        return this.#compressedString(into);
    }
    const length = this.#admit(this.#lengthAfter(first));
    return into.point(region, this.take(length), length);
  }

  #compressedString(into: Text): Slice {
    const storedBytes = this.#admit(this.length());
    const length = this.#admit(this.length());
    if (length > storedBytes * MAX_EXPANSION) {
      throw new DamageError(`${storedBytes} bytes cannot expand to ${length}`);
    }
    const start = this.take(storedBytes);
    expandLzf(this.region.bytes, start, start + storedBytes, into.allocate(length).bytes, length);
    return into.slice;
  }

  #lengthAfter(first: number): number {
    if (first < 0x40) return first;
    if (first < 0x80) return (first & 0x3f) << 8 | this.byte();
    if (first === Prefix.Length32) return this.region.view.getUint32(this.take(4));
    if (first === Prefix.Length64) return Number(this.region.view.getBigUint64(this.take(8)));
    throw new DamageError(`no length starts with the byte ${first}`);
  }

  #admit(length: number): number {
    if (length <= this.#maxStringBytes) return length;
    throw new RdbError(`a string of ${length} bytes is over max-value-bytes`);
  }

  *#awaitBytes(error: unknown, stepStart: number): Parsing {
    if (error !== OUT_OF_BYTES) throw error;
    this.#wantedBytes = this.#at - stepStart;
    this.#at = stepStart;
    while (this.unreadBytes < this.#wantedBytes) yield;
  }

  /** It grows with the bytes that have come, never with what a length promises. */
  #makeRoom(count: number): void {
    this.#sum();
    const unread = this.region.bytes.subarray(this.#at, this.#end);
    const neededBytes = unread.length + count;
    if (neededBytes > this.region.bytes.length) {
      const sizeBytes = Math.min(2 * neededBytes, Math.max(neededBytes, this.#wantedBytes) + count);
      this.region = new Region(new Uint8Array(sizeBytes));
    }
    this.region.bytes.set(unread);
    this.#at = this.#summedTo = 0;
    this.#end = unread.length;
  }

  #sum(): void {
    this.#checksum.add(this.region, this.#summedTo, this.#at);
    this.#summedTo = this.#at;
  }
}

/** The four ways in which Redis packs a small collection into one string. All are little-endian. */

import type { Region, Slice } from "../../memory/bytes.ts";
import {
  backLengthBytes,
  DamageError,
  LISTPACK_HEADER_BYTES,
  PACKED_END,
  UNKNOWN_COUNT,
} from "../format.ts";
import type { Text } from "./text.ts";

/** Walks the elements once, from the first. Every read is checked against the string's end. */
export abstract class Packed {
  protected readonly region: Region;
  protected at: number;
  protected readonly end: number;
  /** What the header says, or null. */
  protected expectedCount: number | null = null;
  protected count = 0;

  constructor({ region, start, length }: Slice, private readonly name: string) {
    this.region = region;
    this.at = start;
    this.end = start + length;
  }

  hasNext(): boolean {
    if (!this.isAtEnd()) return true;
    if (this.count !== (this.expectedCount ?? this.count)) throw this.damaged("has a wrong count");
    return false;
  }

  next(into: Text): Slice {
    if (!this.hasNext()) throw this.damaged("lacks an element");
    this.read(into);
    this.count++;
    return into.slice;
  }

  protected abstract read(into: Text): void;

  protected isAtEnd(): boolean {
    if (this.at >= this.end) throw this.damaged("is cut short");
    if (this.region.bytes[this.at] !== PACKED_END) return false;
    if (this.at + 1 < this.end) throw this.damaged("goes on after its end");
    return true;
  }

  /** For the header of a listpack or a ziplist, which starts with the size and ends with the count. */
  protected readHeader(headerBytes: number): void {
    const { view } = this.region;
    const start = this.take(headerBytes);
    if (view.getUint32(start, true) !== this.end - start) throw this.damaged("has a wrong size");
    const count = view.getUint16(this.at - 2, true);
    if (count !== UNKNOWN_COUNT) this.expectedCount = count;
  }

  protected take(count: number): number {
    if (count > this.end - this.at) throw this.damaged("is cut short");
    return (this.at += count) - count;
  }

  protected byte(): number {
    return this.region.bytes[this.take(1)];
  }

  protected string(into: Text, length: number): void {
    into.point(this.region, this.take(length), length);
  }

  protected integer(into: Text, widthBytes: number): void {
    const { view } = this.region;
    const start = this.take(widthBytes);
    if (widthBytes === 8) return void into.spell(view.getBigInt64(start, true));
    let value = view.getInt8(start + widthBytes - 1);
    for (let at = start + widthBytes - 2; at >= start; at--) value = value << 8 | view.getUint8(at);
    into.spell(value);
  }

  protected damaged(fault: string): DamageError {
    return new DamageError(`${this.name} ${fault}`);
  }
}

/** By the first byte of an element. */
const LISTPACK_INTEGER_BYTES = new Map([[0xf1, 2], [0xf2, 3], [0xf3, 4], [0xf4, 8]]);
const ZIPLIST_INTEGER_BYTES = new Map([[0xfe, 1], [0xc0, 2], [0xf0, 3], [0xd0, 4], [0xe0, 8]]);
const ZIPLIST_HEADER_BYTES = 10;
/** In a ziplist or a zipmap, a length of one byte that says that four more hold the real one. */
const LONG_LENGTH = 254;

/** Redis 7's form, and that of every stream. An element is a tag, its data, and its size. */
export class Listpack extends Packed {
  constructor(bytes: Slice) {
    super(bytes, "a listpack");
    this.readHeader(LISTPACK_HEADER_BYTES);
  }

  protected read(into: Text): void {
    const start = this.at;
    const tag = this.byte();
    if (tag < 0x80) into.spell(tag);
    else if (tag < 0xc0) this.string(into, tag & 0x3f);
    else if (tag < 0xe0) into.spell((tag << 8 | this.byte()) << 19 >> 19);
    else if (tag < 0xf0) this.string(into, (tag & 0x0f) << 8 | this.byte());
    else if (tag === 0xf0) this.string(into, this.region.view.getUint32(this.take(4), true));
    else if (LISTPACK_INTEGER_BYTES.has(tag)) this.integer(into, LISTPACK_INTEGER_BYTES.get(tag)!);
    else throw this.damaged(`has the unknown tag ${tag}`);
    this.take(backLengthBytes(this.at - start));
  }
}

/** The form before Redis 7. An element is the size of the one before, a tag, and its data. */
export class Ziplist extends Packed {
  constructor(bytes: Slice) {
    super(bytes, "a ziplist");
    this.readHeader(ZIPLIST_HEADER_BYTES);
  }

  protected read(into: Text): void {
    if (this.byte() === LONG_LENGTH) this.take(4);
    const tag = this.byte();
    if (tag < 0x40) this.string(into, tag);
    else if (tag < 0x80) this.string(into, (tag & 0x3f) << 8 | this.byte());
    else if (tag === 0x80) this.string(into, this.region.view.getUint32(this.take(4)));
    else if (tag >= 0xf1 && tag <= 0xfd) into.spell(tag - 0xf1);
    else if (ZIPLIST_INTEGER_BYTES.has(tag)) this.integer(into, ZIPLIST_INTEGER_BYTES.get(tag)!);
    else throw this.damaged(`has the unknown tag ${tag}`);
  }
}

/** A set of integers: their width (u32), their count (u32), and each in turn. */
export class Intset extends Packed {
  readonly #widthBytes: number;

  constructor(bytes: Slice) {
    super(bytes, "an intset");
    this.#widthBytes = this.region.view.getUint32(this.take(4), true);
    this.expectedCount = this.region.view.getUint32(this.take(4), true);
    if (![2, 4, 8].includes(this.#widthBytes)) throw this.damaged("has a wrong width");
  }

  protected override isAtEnd(): boolean {
    return this.at === this.end;
  }

  protected read(into: Text): void {
    this.integer(into, this.#widthBytes);
  }
}

/** The oldest form of a hash. A value's length is followed by the number of spare bytes after it. */
export class Zipmap extends Packed {
  constructor(bytes: Slice) {
    super(bytes, "a zipmap");
    const pairs = this.byte();
    if (pairs < LONG_LENGTH) this.expectedCount = 2 * pairs;
  }

  protected read(into: Text): void {
    const first = this.byte();
    const length = first < LONG_LENGTH ? first : this.region.view.getUint32(this.take(4), true);
    const spareBytes = this.count % 2 === 1 ? this.byte() : 0;
    this.string(into, length);
    this.take(spareBytes);
  }
}

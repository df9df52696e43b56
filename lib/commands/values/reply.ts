/** Writes replies in the version of RESP that the connection has chosen. */

import { copyBytes, moveBytes, Region, Slice } from "../../memory/bytes.ts";
import { decimal, MAX_DECIMAL_BYTES, writeDecimal } from "../../buffers/numbers.ts";
import type { Output } from "../../buffers/output.ts";
import { formatDouble } from "./doubles.ts";

/** There is always room for a reply of this size, which any error fits in. */
export const SMALL_REPLY_BYTES = 512;

const [ARRAY, BULK, INTEGER, MAP, SET, DOUBLE, VERBATIM, PUSH] = new TextEncoder().encode(
  "*$:%~,=>",
);
const CRLF = 0x0d0a;
const ZEROES = 0x303030;
/** `+OK\r`, as one big-endian word. */
const OK_START = 0x2b4f4b0d;
const LF = 0x0a;
const MAX_HEADER_BYTES = MAX_DECIMAL_BYTES + 3;

/** Holds a deferred header while room is made for it. */
const aside = new Region(new Uint8Array(128));

/** What `Reply.value` can write. */
export type Value = string | number | null | readonly Value[] | Fields;
export type Fields = { readonly [name: string]: Value };

/** Any method may throw `BufferLimitError`, which takes back the command's whole reply. */
export class Reply {
  resp3 = false;
  declare readonly output: Output;

  constructor(output: Output) {
    this.output = output;
  }

  ok(): void {
    const { output } = this;
    output.reserve(5);
    output.region.view.setUint32(output.length, OK_START);
    output.region.bytes[output.length + 4] = LF;
    output.length += 5;
  }

  /** A status line of our own. */
  simple(text: string): void {
    this.output.latin1(`+${text}\r\n`);
  }

  /** Handlers throw a `CommandError` instead, so that it is counted. */
  error(message: string): void {
    this.output.latin1(`-${message.replace(/[\r\n]/g, " ")}\r\n`);
  }

  /** A safe integer, or any int64 as a BigInt. */
  integer(value: number | bigint): void {
    if (typeof value === "number") this.#header(INTEGER, value);
    else this.output.latin1(`:${value}\r\n`);
  }

  /** The integer 1 or 0, in RESP3 too. */
  boolean(value: boolean): void {
    this.#header(INTEGER, value ? 1 : 0);
  }

  bulk(value: Slice): void {
    const { output } = this;
    const { length } = value;
    output.reserve(MAX_HEADER_BYTES + length + 2);
    const { region } = output;
    const start = writeHeader(region, output.length, BULK, length);
    copyBytes(value.region, value.start, region, start, length);
    region.view.setUint16(start + length, CRLF);
    output.length = start + length + 2;
  }

  /** A bulk string, in UTF-8. */
  text(value: string): void {
    this.bulk(Slice.of(value));
  }

  /** A bulk string of one byte for each character: ASCII, or what `Slice.toLatin1` made. */
  latin1(value: string): void {
    this.#header(BULK, value.length);
    this.output.latin1(value);
    this.output.crlf();
  }

  /** Text for people to read. */
  verbatim(value: string): void {
    if (!this.resp3) return this.text(value);
    const bytes = Slice.of(`txt:${value}`);
    this.#header(VERBATIM, bytes.length);
    this.output.slice(bytes);
    this.output.crlf();
  }

  /** A double in RESP3, and a bulk string in RESP2. */
  double(value: number): void {
    if (!Number.isSafeInteger(value) || Object.is(value, -0)) {
      return this.doubleText(formatDouble(value));
    }
    return this.resp3 ? this.#header(DOUBLE, value) : this.bulk(decimal(value));
  }

  /** As `double`, for one that has been written out. */
  doubleText(text: string): void {
    if (this.resp3) this.output.latin1(`,${text}\r\n`);
    else this.latin1(text);
  }

  null(): void {
    this.output.latin1(this.resp3 ? "_\r\n" : "$-1\r\n");
  }

  nullArray(): void {
    this.output.latin1(this.resp3 ? "_\r\n" : "*-1\r\n");
  }

  array(count: number): void {
    this.#header(ARRAY, count);
  }

  /** The header of a push: an unrequested message, or a reply that RESP3 sends as one. */
  push(count: number): void {
    this.#header(this.resp3 ? PUSH : ARRAY, count);
  }

  set(count: number): void {
    this.#header(this.resp3 ? SET : ARRAY, count);
  }

  map(pairCount: number): void {
    this.#header(this.resp3 ? MAP : ARRAY, this.resp3 ? pairCount : pairCount * 2);
  }

  /** Pairs that are flat in RESP2 and nested in RESP3, as WITHSCORES gives. Open each with `pair`. */
  pairs(pairCount: number): void {
    this.array(this.resp3 ? pairCount : pairCount * 2);
  }

  pair(): void {
    if (this.resp3) this.array(2);
  }

  /** Plain data, for replies that need not be quick. */
  value(value: Value): void {
    if (value === null) this.null();
    else if (typeof value === "string") this.text(value);
    else if (typeof value === "number") this.integer(value);
    else if (Array.isArray(value)) {
      this.array(value.length);
      for (const element of value) this.value(element);
    } else this.fields(value as Fields);
  }

  /** An object, as a map. */
  fields(fields: Fields): void {
    const entries = Object.entries(fields);
    this.map(entries.length);
    for (const [name, value] of entries) {
      this.text(name);
      this.value(value);
    }
  }

  /** Starts elements whose number is not yet known. Pass the result to a `finish` method. */
  defer(): number {
    return this.output.length;
  }

  finishArray(deferred: number, count: number): void {
    const end = this.output.length;
    this.array(count);
    this.#moveBack(end, deferred);
  }

  finishMap(deferred: number, pairCount: number): void {
    const end = this.output.length;
    this.map(pairCount);
    this.#moveBack(end, deferred);
  }

  /** Makes `count` elements the reply of a SCAN command. */
  finishScan(deferred: number, cursor: number, count: number): void {
    const end = this.output.length;
    this.array(2);
    this.bulk(decimal(cursor));
    this.array(count);
    this.#moveBack(end, deferred);
  }

  #header(type: number, value: number): void {
    const { output } = this;
    output.reserve(MAX_HEADER_BYTES);
    output.length = writeHeader(output.region, output.length, type, value);
  }

  /** Moves the bytes after `from` in front of those between `to` and `from`. */
  #moveBack(from: number, to: number): void {
    const { region, length } = this.output;
    copyBytes(region, from, aside, 0, length - from);
    moveBytes(region, to, to + length - from, from - to);
    copyBytes(aside, 0, region, to, length - from);
  }
}

/** Returns where the header ends. */
function writeHeader(region: Region, start: number, type: number, value: number): number {
  const { view } = region;
  if (value >= 0 && value < 1000) {
    // The type and the digits go in one store, from the top of a word, and CRLF covers any spare byte.
    const hundreds = (value / 100) | 0;
    const tens = (value / 10) | 0;
    const digits = hundreds << 16 | (tens - hundreds * 10) << 8 | (value - tens * 10) | ZEROES;
    const count = value < 10 ? 1 : value < 100 ? 2 : 3;
    view.setInt32(start, type << 24 | digits << (3 - count) * 8 & 0xffffff);
    view.setUint16(start + 1 + count, CRLF);
    return start + 3 + count;
  }
  region.bytes[start] = type;
  const end = writeDecimal(region.bytes, start + 1, value);
  view.setUint16(end, CRLF);
  return end + 2;
}

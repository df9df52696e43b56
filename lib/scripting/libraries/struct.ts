/** `struct`: packs values as C structures, with the sizes of a 64-bit, little-endian machine. */

import { Slice } from "../../memory/bytes.ts";
import { type Lua, truncate } from "../vm/lua.ts";
import type { Library } from "./library.ts";

/** One letter of a format that stands for data. */
interface Field {
  readonly letter: string;
  /** 0 for a string whose length the format does not give. */
  readonly sizeBytes: number;
  readonly alignmentBytes: number;
  readonly isLittleEndian: boolean;
}

const SIZES: Record<string, number | undefined> = {
  ...{ b: 1, B: 1, h: 2, H: 2, i: 4, I: 4, l: 8, L: 8, T: 8 },
  ...{ f: 4, d: 8, x: 1, c: 1, s: 0 },
};
const MAX_INTEGER_BYTES = 32;
const MAX_ALIGNMENT_BYTES = 8;
const MAX_INT32 = 2 ** 31 - 1;

export const openStruct: Library = (lua) => {
  lua.define({ pack: () => pack(lua), unpack: () => unpack(lua), size: () => size(lua) });
};

/** The fields of the format that is the first argument. */
function* fieldsOf(lua: Lua, format: string): Generator<Field> {
  let isLittleEndian = true;
  let maxAlignmentBytes = 1;
  for (const [word] of format.split("\0", 1)[0].matchAll(/[icI!]\d*|[^]/g)) {
    const letter = word[0];
    const given = word.length > 1 ? Number(word.slice(1)) : undefined;
    const sizeBytes = given ?? SIZES[letter];
    lua.spend(20);
    if (given !== undefined && given > MAX_INT32) lua.fail("integral size overflow");
    if (letter === "<" || letter === ">") isLittleEndian = letter === "<";
    else if (letter === "!") {
      maxAlignmentBytes = given ?? MAX_ALIGNMENT_BYTES;
      if (!Number.isInteger(Math.log2(maxAlignmentBytes))) {
        lua.fail(`alignment ${maxAlignmentBytes} is not a power of 2`);
      }
    } else if (sizeBytes !== undefined) {
      if (letter !== "c" && sizeBytes > MAX_INTEGER_BYTES) {
        lua.fail(`integral size ${sizeBytes} is larger than limit of ${MAX_INTEGER_BYTES}`);
      }
      const isAligned = letter !== "c" && sizeBytes > 0;
      const alignmentBytes = isAligned ? Math.min(sizeBytes, maxAlignmentBytes) : 1;
      yield { letter, sizeBytes, alignmentBytes, isLittleEndian };
    } else if (letter !== " ") lua.failArgument(1, `invalid format option '${letter}'`);
  }
}

function paddingBefore({ alignmentBytes }: Field, offset: number): number {
  const mask = alignmentBytes - 1;
  return alignmentBytes - (offset & mask) & mask;
}

function pack(lua: Lua): number {
  const { builder } = lua;
  const format = lua.checkText(1);
  const text = new Slice();
  const from = builder.length;
  let index = 2;
  // So that a missing value is called nil, as in Redis.
  lua.pushNil();
  for (const field of fieldsOf(lua, format)) {
    const { letter, sizeBytes } = field;
    builder.latin1("\0".repeat(paddingBefore(field, builder.length - from)));
    if (letter === "x") builder.byte(0);
    else if (letter === "c" || letter === "s") {
      const { start, length } = lua.checkBytes(index++, text);
      if (length < sizeBytes) lua.failArgument(index - 1, "string too short");
      builder.copy(start, sizeBytes || length);
      if (letter === "s") builder.byte(0);
    } else packNumber(lua, field, lua.checkNumber(index++));
  }
  builder.push(from);
  return 1;
}

function packNumber(lua: Lua, { letter, sizeBytes, isLittleEndian }: Field, value: number): void {
  const start = lua.builder.extend(sizeBytes);
  const { view, bytes } = lua.region;
  if (letter === "f") return view.setFloat32(start, value, isLittleEndian);
  if (letter === "d") return view.setFloat64(start, value, isLittleEndian);
  const whole = value >= 2 ** 64 ? 0 : value >= 2 ** 63 ? value : truncate(value);
  let bits = BigInt.asUintN(64, BigInt(whole));
  for (let index = 0; index < sizeBytes; index++, bits >>= 8n) {
    bytes[start + (isLittleEndian ? index : sizeBytes - 1 - index)] = Number(bits & 0xffn);
  }
}

/** Returns the values, and then the position after them. */
function unpack(lua: Lua): number {
  const format = lua.checkText(1);
  const { start, length } = lua.checkBytes(2, new Slice());
  let offset = lua.checkInteger(3, 1) - 1;
  if (offset < 0) lua.failArgument(3, "offset must be 1 or greater");
  lua.top = 2;
  const need = (count: number) => {
    if (!(count >= 0 && offset + count <= length)) lua.failArgument(2, "data string too short");
  };
  for (const field of fieldsOf(lua, format)) {
    let { sizeBytes } = field;
    offset += paddingBefore(field, offset);
    need(sizeBytes);
    lua.reserve(2, "too many results");
    if (field.letter === "c") {
      if (sizeBytes === 0) need(sizeBytes = popSize(lua));
      lua.pushBytes(start + offset, sizeBytes);
    } else if (field.letter === "s") {
      sizeBytes = lua.region.bytes.subarray(start + offset, start + length).indexOf(0) + 1;
      if (sizeBytes === 0) lua.fail("unfinished string in data");
      lua.pushBytes(start + offset, sizeBytes - 1);
    } else if (field.letter !== "x") lua.pushNumber(unpackNumber(lua, field, start + offset));
    offset += sizeBytes;
  }
  lua.pushNumber(offset + 1);
  return lua.top - 2;
}

/** `c0` takes its length from the value before it, which is then no result. */
function popSize(lua: Lua): number {
  if (lua.top === 2 || !lua.api.lua_isnumber(lua.state, -1)) {
    lua.fail("format 'c0' needs a previous size");
  }
  const sizeBytes = truncate(lua.number(-1));
  lua.pop();
  return sizeBytes;
}

function unpackNumber(lua: Lua, field: Field, start: number): number {
  const { letter, sizeBytes, isLittleEndian } = field;
  const { view, bytes } = lua.region;
  if (letter === "f") return view.getFloat32(start, isLittleEndian);
  if (letter === "d") return view.getFloat64(start, isLittleEndian);
  let bits = 0n;
  for (let index = 0; index < sizeBytes; index++) {
    bits = bits << 8n | BigInt(bytes[start + (isLittleEndian ? sizeBytes - 1 - index : index)]);
  }
  const width = Math.min(sizeBytes * 8, 64);
  const isSigned = letter === letter.toLowerCase();
  return Number(isSigned ? BigInt.asIntN(width, bits) : BigInt.asUintN(width, bits));
}

function size(lua: Lua): number {
  let offset = 0;
  for (const field of fieldsOf(lua, lua.checkText(1))) {
    if (field.letter === "s") lua.failArgument(1, "option 's' has no fixed size");
    if (field.letter === "c" && field.sizeBytes === 0) {
      lua.failArgument(1, "option 'c0' has no fixed size");
    }
    offset += paddingBefore(field, offset) + field.sizeBytes;
  }
  lua.pushNumber(offset);
  return 1;
}

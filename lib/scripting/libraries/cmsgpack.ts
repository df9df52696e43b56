/** `cmsgpack`: MessagePack without its binary and extension types, as in Redis. */

import { Slice } from "../../memory/bytes.ts";
import { type Address, Type } from "../vm/c_api.ts";
import type { Lua } from "../vm/lua.ts";
import type { Library } from "./library.ts";

/** A table that lies deeper is packed as nil, which also cuts a cycle short. */
const MAX_PACKED_DEPTH = 16;
const MAX_UNPACKED_DEPTH = 1000;

/** The first byte of each kind of value. Wider kinds follow those named here. */
const Tag = {
  FixMap: 0x80,
  FixArray: 0x90,
  FixString: 0xa0,
  Nil: 0xc0,
  False: 0xc2,
  True: 0xc3,
  Float32: 0xca,
  Float64: 0xcb,
  Uint8: 0xcc,
  Int8: 0xd0,
  String8: 0xd9,
  Array16: 0xdc,
  Map16: 0xde,
  FixNegative: 0xe0,
} as const;

export const openCmsgpack: Library = (lua) => {
  const packer = new Packer(lua);
  const unpacker = new Unpacker(lua);
  lua.define({
    _NAME: "cmsgpack",
    _VERSION: "lua-cmsgpack 0.4.0",
    pack: () => packer.packArguments(),
    unpack: () => unpacker.unpack(0, 0),
    unpack_one: () => unpacker.unpack(1, lua.checkInteger(2, 0)),
    unpack_limit: () => unpacker.unpack(lua.checkInteger(2), lua.checkInteger(3, 0)),
  });
};

class Packer {
  readonly #lua: Lua;
  readonly #text = new Slice();

  constructor(lua: Lua) {
    this.#lua = lua;
  }

  packArguments(): number {
    const lua = this.#lua;
    const count = lua.top;
    if (count === 0) lua.failArgument(0, "MessagePack pack needs input.");
    lua.reserve(3 * MAX_PACKED_DEPTH, "too many arguments to pack");
    const from = lua.builder.length;
    for (let index = 1; index <= count; index++) this.#value(index, 0);
    lua.builder.push(from);
    return 1;
  }

  #value(index: number, depth: number): void {
    const lua = this.#lua;
    const type = lua.type(index);
    lua.spend(4);
    if (type === Type.String) this.#string(lua.bytes(index, this.#text));
    else if (type === Type.Number) this.#number(lua.number(index));
    else if (type === Type.Boolean) lua.builder.byte(lua.boolean(index) ? Tag.True : Tag.False);
    else if (type === Type.Table && depth < MAX_PACKED_DEPTH) this.#table(index, depth + 1);
    else lua.builder.byte(Tag.Nil);
  }

  #string({ start, length }: Slice): void {
    if (length < 32) this.#lua.builder.byte(Tag.FixString + length);
    else this.#sized(Tag.String8, length, length < 2 ** 8 ? 0 : length < 2 ** 16 ? 1 : 2);
    this.#lua.builder.copy(start, length);
  }

  #number(value: number): void {
    const lua = this.#lua;
    if (!Number.isInteger(value) || value >= 2 ** 63 || value < -(2 ** 63)) {
      const isSingle = Math.fround(value) === value;
      lua.builder.byte(isSingle ? Tag.Float32 : Tag.Float64);
      const at = lua.builder.extend(isSingle ? 4 : 8);
      if (isSingle) lua.region.view.setFloat32(at, value);
      else lua.region.view.setFloat64(at, value);
    } else if (value >= -32 && value < 128) lua.builder.byte(value);
    else {
      const span = value < 0 ? -2 * value - 1 : value;
      const scale = span < 2 ** 8 ? 0 : span < 2 ** 16 ? 1 : span < 2 ** 32 ? 2 : 3;
      this.#sized(value < 0 ? Tag.Int8 : Tag.Uint8, value, scale);
    }
  }

  /** Writes an integer of `2 ** scale` bytes, after the tag that is `scale` above `narrowest`. */
  #sized(narrowest: number, value: number, scale: number): void {
    const { builder } = this.#lua;
    builder.byte(narrowest + scale);
    const at = builder.extend(1 << scale);
    const { view } = this.#lua.region;
    if (scale === 0) view.setUint8(at, value);
    else if (scale === 1) view.setUint16(at, value);
    else if (scale === 2) view.setUint32(at, value);
    else view.setBigInt64(at, BigInt(value));
  }

  #table(table: number, depth: number): void {
    const lua = this.#lua;
    const key = lua.top + 1;
    let count = 0;
    let highest = 0;
    for (lua.pushNil(); lua.next(table); lua.pop(), count++) {
      const position = lua.type(key) === Type.Number ? lua.number(key) : 0;
      highest = position > 0 && Number.isInteger(position) ? Math.max(highest, position) : Infinity;
    }
    const isArray = highest === count;
    if (count < 16) lua.builder.byte((isArray ? Tag.FixArray : Tag.FixMap) + count);
    else this.#sized((isArray ? Tag.Array16 : Tag.Map16) - 1, count, count < 2 ** 16 ? 1 : 2);
    if (isArray) {
      for (let position = 1; position <= count; position++, lua.pop()) {
        lua.pushItem(table, position);
        this.#value(key, depth);
      }
    } else {
      for (lua.pushNil(); lua.next(table); lua.pop()) {
        this.#value(key, depth);
        this.#value(key + 1, depth);
      }
    }
  }
}

class Unpacker {
  readonly #lua: Lua;
  readonly #input = new Slice();
  #at: Address = 0;
  #end: Address = 0;

  constructor(lua: Lua) {
    this.#lua = lua;
  }

  /** With a limit or an offset, the values follow the offset of the next one, or -1 at the end. */
  unpack(limit: number, offset: number): number {
    const lua = this.#lua;
    const { start, length } = lua.checkBytes(1, this.#input);
    if (offset < 0 || limit < 0) {
      lua.fail(`Invalid request to unpack with offset of ${offset} and limit of ${limit}.`);
    }
    if (offset > length) lua.fail(`Start offset ${offset} greater than input length ${length}.`);
    const takesAll = limit === 0 && offset === 0;
    this.#at = start + offset;
    this.#end = start + length;
    lua.top = 1;
    let count = 0;
    for (; this.#at < this.#end && (takesAll || count < limit); count++) {
      lua.reserve(4, "too many return values at once; use unpack_one or unpack_limit instead.");
      this.#value(0);
    }
    if (takesAll) return count;
    lua.pushNumber(this.#at === this.#end ? -1 : this.#at - start);
    lua.replace(1);
    return count + 1;
  }

  #value(depth: number): void {
    const lua = this.#lua;
    const tag = this.#unsigned(0);
    lua.spend(4);
    if (tag < Tag.FixMap) lua.pushNumber(tag);
    else if (tag < Tag.FixArray) this.#map(tag - Tag.FixMap, depth);
    else if (tag < Tag.FixString) this.#array(tag - Tag.FixArray, depth);
    else if (tag < Tag.Nil) this.#string(tag - Tag.FixString);
    else if (tag >= Tag.FixNegative) lua.pushNumber(tag - 256);
    else if (tag >= Tag.Map16) this.#map(this.#unsigned(tag - Tag.Map16 + 1), depth);
    else if (tag >= Tag.Array16) this.#array(this.#unsigned(tag - Tag.Array16 + 1), depth);
    else if (tag >= Tag.String8) this.#string(this.#unsigned(tag - Tag.String8));
    else if (tag === Tag.Nil) lua.pushNil();
    else if (tag === Tag.False || tag === Tag.True) lua.pushBoolean(tag === Tag.True);
    else lua.pushNumber(this.#number(tag));
  }

  #number(tag: number): number {
    const { view } = this.#lua.region;
    if (tag < Tag.Float32 || tag > Tag.Int8 + 3) this.#lua.fail("Bad data format in input.");
    if (tag === Tag.Float32) return view.getFloat32(this.#take(4));
    if (tag === Tag.Float64) return view.getFloat64(this.#take(8));
    const scale = tag & 3;
    // Redis reads an unsigned integer of 64 bits as a signed one, too.
    if (scale === 3) return Number(view.getBigInt64(this.#take(8)));
    const spareBits = 32 - (8 << scale);
    const value = this.#unsigned(scale);
    return tag < Tag.Int8 ? value : value << spareBits >> spareBits;
  }

  #string(length: number): void {
    this.#lua.pushBytes(this.#take(length), length);
  }

  #array(count: number, depth: number): void {
    this.#open(depth);
    for (let position = 1; position <= count; position++) {
      this.#value(depth + 1);
      this.#lua.setItem(-2, position);
    }
  }

  #map(count: number, depth: number): void {
    this.#open(depth);
    for (let done = 0; done < count; done++) {
      this.#value(depth + 1);
      this.#value(depth + 1);
      this.#lua.set(-3);
    }
  }

  #open(depth: number): void {
    const lua = this.#lua;
    if (depth === MAX_UNPACKED_DEPTH) lua.fail(`Input is nested over ${depth} deep.`);
    lua.reserve(4, "input is nested too deep");
    // Sizing it beforehand would give `pairs` and `#` other results than they have in Redis.
    lua.pushTable();
  }

  /** Reads an integer of `2 ** scale` bytes. */
  #unsigned(scale: number): number {
    const at = this.#take(1 << scale);
    const { view } = this.#lua.region;
    return scale === 0 ? view.getUint8(at) : scale === 1 ? view.getUint16(at) : view.getUint32(at);
  }

  #take(count: number): Address {
    if (count > this.#end - this.#at) this.#lua.fail("Missing bytes in input.");
    this.#at += count;
    return this.#at - count;
  }
}

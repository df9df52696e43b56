/** `cjson.encode`. Strings are bytes: nothing checks or changes their encoding. */

import { Slice } from "../../../memory/bytes.ts";
import { Type } from "../../vm/c_api.ts";
import type { Lua } from "../../vm/lua.ts";
import { formatNumber } from "../numbers.ts";
import { MAX_DEPTH, read, Setting, Switch } from "./settings.ts";

const QUOTE = 0x22;
const NOT_AN_ARRAY = -1;

/** What each byte is written as, or "" if as itself. */
const ESCAPES = Array.from({ length: 256 }, (_, byte) => {
  const character = String.fromCharCode(byte);
  if (character === "/") return "\\/";
  if (byte === 0x7f) return "\\u007f";
  const escaped = JSON.stringify(character).slice(1, -1);
  return escaped === character ? "" : escaped;
});

export class Encoder {
  readonly #lua: Lua;
  readonly #text = new Slice();
  #precision = 0;

  constructor(lua: Lua) {
    this.#lua = lua;
  }

  /** Pushes the JSON of the first argument. */
  encode(): void {
    const { builder } = this.#lua;
    const from = builder.length;
    this.#precision = read(this.#lua, Setting.Precision);
    this.#value(1, 0);
    builder.push(from);
  }

  /** The value at `index` is the top one. */
  #value(index: number, depth: number): void {
    const lua = this.#lua;
    const type = lua.type(index);
    lua.spend(4);
    if (type === Type.String) this.#string(index);
    else if (type === Type.Number) this.#number(index);
    else if (type === Type.Table) this.#table(index, depth + 1);
    else if (type === Type.Boolean) lua.builder.latin1(String(lua.boolean(index)));
    else if (type === Type.Nil || type === Type.LightUserdata) lua.builder.latin1("null");
    else this.#refuse(index, "type not supported");
  }

  #string(index: number): void {
    const lua = this.#lua;
    const { builder } = lua;
    const { start, length } = lua.bytes(index, this.#text);
    const end = start + length;
    builder.byte(QUOTE);
    for (let at = start; at < end; at++) {
      const { bytes } = lua.region;
      const plainFrom = at;
      while (at < end && ESCAPES[bytes[at]] === "") at++;
      const escape = at < end ? ESCAPES[bytes[at]] : "";
      builder.copy(plainFrom, at - plainFrom);
      builder.latin1(escape);
    }
    builder.byte(QUOTE);
    lua.spend(length);
  }

  #number(index: number): void {
    const lua = this.#lua;
    const value = lua.number(index);
    const invalid = Number.isFinite(value) ? Switch.On : read(lua, Setting.EncodesInvalid);
    if (invalid === Switch.Off) this.#refuse(index, "must not be NaN or Inf");
    lua.builder.latin1(invalid === Switch.Null ? "null" : formatNumber(value, this.#precision));
  }

  #table(table: number, depth: number): void {
    const lua = this.#lua;
    if (depth > Math.min(read(lua, Setting.EncodeDepth), MAX_DEPTH)) {
      lua.fail(`Cannot serialise, excessive nesting (${depth})`);
    }
    lua.reserve(4, "table is nested too deep");
    const length = this.#arrayLength(table);
    if (length > 0) this.#array(table, length, depth);
    else this.#object(table, depth);
  }

  #array(table: number, length: number, depth: number): void {
    const lua = this.#lua;
    for (let position = 1; position <= length; position++, lua.pop()) {
      lua.builder.latin1(position === 1 ? "[" : ",");
      lua.pushItem(table, position);
      this.#value(table + 1, depth);
    }
    lua.builder.latin1("]");
  }

  #object(table: number, depth: number): void {
    const lua = this.#lua;
    const { builder } = lua;
    const key = table + 1;
    let separator = "";
    builder.latin1("{");
    for (lua.pushNil(); lua.next(table); lua.pop(), separator = ",") {
      builder.latin1(separator);
      const type = lua.type(key);
      if (type === Type.String) this.#string(key);
      else if (type === Type.Number) {
        builder.byte(QUOTE);
        this.#number(key);
        builder.byte(QUOTE);
      } else this.#refuse(key, "table key must be a number or string");
      builder.latin1(":");
      this.#value(key + 1, depth);
    }
    builder.latin1("}");
  }

  /** The highest key, if all are positive integers and not too many are missing. */
  #arrayLength(table: number): number {
    const lua = this.#lua;
    let count = 0;
    let highest = 0;
    for (lua.pushNil(); lua.next(table); lua.pop(), count++) {
      const position = lua.type(-2) === Type.Number ? lua.number(-2) : 0;
      if (position < 1 || position !== (position | 0)) {
        lua.pop(2);
        return NOT_AN_ARRAY;
      }
      highest = Math.max(highest, position);
    }
    if (highest === count) return highest;
    const ratio = read(lua, Setting.SparseRatio);
    const isSparse = ratio > 0 && highest > count * ratio &&
      highest > read(lua, Setting.SparseSafeLength);
    if (!isSparse) return highest;
    if (read(lua, Setting.ConvertsSparse) === Switch.On) return NOT_AN_ARRAY;
    return this.#refuse(table, "excessively sparse array");
  }

  #refuse(index: number, reason: string): never {
    return this.#lua.fail(`Cannot serialise ${this.#lua.typeName(index)}: ${reason}`);
  }
}

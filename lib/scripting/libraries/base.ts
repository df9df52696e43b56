/** Lua's global functions, less those that reach outside, and with Redis's changes. */

import { Slice } from "../../memory/bytes.ts";
import { Type } from "../vm/c_api.ts";
import type { Lua } from "../vm/lua.ts";
import type { Library } from "./library.ts";
import { formatNumber } from "./numbers.ts";

const REMOVED = ["dofile", "loadfile", "print", "getfenv", "setfenv", "newproxy"];
/** The options of `collectgarbage` that change how it works from then on. */
const COLLECTOR_SETTINGS = ["stop", "setpause", "setstepmul"];
const DEFAULT_COLLECTOR_PERCENT = 200;
const MAX_UINT64 = 2n ** 64n - 1n;
/** How many digits of a number Lua writes. */
const PRECISION = 14;
const MAX_EXACT_DIGITS = 15;
const MAX_UNPACKED_POSITION = 2 ** 30;
const ZERO = 0x30;

export const openBase: Library = (lua) => {
  const text = new Slice();
  for (const name of REMOVED) {
    lua.pushNil();
    lua.setField(name);
  }
  lua.define({
    loadstring: () => {
      const source = lua.checkText(1);
      return load(lua, source, lua.isAbsent(2) ? source : lua.checkText(2));
    },
    load: () => {
      lua.api.luaL_checktype(lua.state, 1, Type.Function);
      const name = lua.isAbsent(2) ? "=(load)" : lua.checkText(2);
      return readPieces(lua, text) ? load(lua, lua.text(-1), name) : failLoad(lua);
    },
  });
  lua.wrap("pcall", (original) => {
    const resultCount = original();
    if (!lua.boolean(1) && lua.type(2) === Type.Table) unwrapError(lua);
    return resultCount;
  });
  lua.wrap("collectgarbage", (original) => {
    lua.limits.check();
    const option = lua.type(1) === Type.String ? lua.text(1) : "";
    if (!COLLECTOR_SETTINGS.includes(option)) return original();
    lua.pushNumber(option === "stop" ? 0 : DEFAULT_COLLECTOR_PERCENT);
    return 1;
  });
  lua.wrap("unpack", (original) => {
    // The interpreter counts the results in 32 bits, which can overflow.
    const span = lua.top > 2 && !lua.isAbsent(3) ? lua.checkInteger(3) - lua.checkInteger(2, 1) : 0;
    const isFar = lua.top > 1 && Math.abs(lua.number(2)) > MAX_UNPACKED_POSITION;
    return span > MAX_UNPACKED_POSITION || isFar
      ? lua.fail("too many results to unpack")
      : original();
  });
  // The C library converts through 128-bit floats in software, so the usual cases go around it.
  lua.wrap("tonumber", (original) => {
    const base = lua.checkInteger(2, 10);
    if (base !== 10) return base < 2 || base > 36 ? original() : parseInBase(lua, base);
    const value = lua.type(1) === Type.String ? parseDigits(lua.bytes(1, text)) : -1;
    if (value < 0) return original();
    lua.pushNumber(value);
    return 1;
  });
  lua.wrap("tostring", (original) => {
    const type = lua.type(1);
    const value = type === Type.Number ? lua.number(1) : NaN;
    if (Number.isFinite(value)) lua.pushText(formatNumber(value, PRECISION));
    // Some scripts know `cjson.null` by this text.
    else if (type === Type.LightUserdata) lua.pushText("userdata: (nil)");
    else return original();
    return 1;
  });
};

function load(lua: Lua, source: string, chunkName: string): number {
  lua.limits.check();
  return lua.compile(source, chunkName) ? 1 : failLoad(lua);
}

/** Returns nil and the error on top. */
function failLoad(lua: Lua): number {
  lua.pushNil();
  lua.pushCopy(-2);
  return 2;
}

/** Pushes all the text that the first argument returns and gives true, or pushes an error. */
function readPieces(lua: Lua, piece: Slice): boolean {
  const { builder } = lua;
  const from = builder.length;
  for (;; lua.pop()) {
    lua.pushCopy(1);
    if (lua.api.lua_pcall(lua.state, 0, 1, 0) !== 0) break;
    if (!lua.isAbsent(-1) && !lua.isText(-1)) {
      lua.pushText("reader function must return a string");
      break;
    }
    if (lua.isAbsent(-1) || lua.bytes(-1, piece).length === 0) {
      builder.push(from);
      return true;
    }
    builder.copy(piece.start, piece.length);
  }
  builder.length = from;
  return false;
}

/** `redis.call` raises a table, but scripts expect `pcall` to give its message. */
function unwrapError(lua: Lua): void {
  lua.pushText("err");
  lua.get(2);
  if (lua.isText(-1)) lua.replace(2);
  else lua.pop();
}

/** The value of a few decimal digits, or -1 for any other text. */
function parseDigits(text: Slice): number {
  if (text.length === 0 || text.length > MAX_EXACT_DIGITS) return -1;
  let value = 0;
  for (let index = 0; index < text.length; index++) {
    const digit = text.at(index) - ZERO;
    if (digit < 0 || digit > 9) return -1;
    value = value * 10 + digit;
  }
  return value;
}

/** As `strtoul` does where a `long` has 64 bits. In the interpreter it has 32. */
function parseInBase(lua: Lua, base: number): number {
  const [, sign, word = ""] = /^[\t-\r ]*([+-]?)([\da-z]+)[\t-\r ]*(?:\0|$)/i
    .exec(lua.checkText(1)) ?? [];
  const digits = base === 16 ? word.replace(/^0x(?=.)/i, "") : word;
  let value = 0n;
  let isValid = digits !== "";
  for (let index = 0; isValid && index < digits.length; index++) {
    const digit = parseInt(digits[index], base);
    isValid = !Number.isNaN(digit);
    if (isValid && value <= MAX_UINT64) value = value * BigInt(base) + BigInt(digit);
    lua.spend(10);
  }
  if (!isValid) lua.pushNil();
  else if (value > MAX_UINT64) lua.pushNumber(Number(MAX_UINT64));
  else lua.pushNumber(Number(sign === "-" ? BigInt.asUintN(64, -value) : value));
  return 1;
}

/**
 * Lua's stack, for the libraries that are written in TypeScript. Indices are those of the C API.
 * Text in a JavaScript string has one character for each byte.
 */

import { Slice } from "../../memory/bytes.ts";
import { type Address, GLOBALS, REGISTRY, Type } from "./c_api.ts";
import type { LuaFunction } from "./machine.ts";
import { Stack } from "./stack.ts";

/** The first byte of a precompiled chunk, which Lua would load without checking it. */
const BYTECODE_MARK = 0x1b;

export class Lua extends Stack {
  readonly #text = new Slice();

  /** Makes room for more values than the 20 that a function may count on. */
  reserve(slots: number, purpose: string): void {
    if (this.api.lua_checkstack(this.state, slots) === 0) this.fail(`stack overflow (${purpose})`);
  }

  /** Moves the top value to `index`, over what was there. */
  replace(index: number): void {
    this.api.lua_replace(this.state, index);
  }

  typeName(index: number): string {
    const { bytes } = this.region;
    const start = this.api.lua_typename(this.state, this.type(index));
    return String.fromCharCode(...bytes.subarray(start, bytes.indexOf(0, start)));
  }

  isAbsent(index: number): boolean {
    return this.type(index) <= Type.Nil;
  }

  /** Whether it is a string or a number. */
  isText(index: number): boolean {
    return this.api.lua_isstring(this.state, index) !== 0;
  }

  boolean(index: number): boolean {
    return this.api.lua_toboolean(this.state, index) !== 0;
  }

  /** What tells one table from another, or where a userdata's bytes are. */
  address(index: number): Address {
    return this.api.lua_topointer(this.state, index);
  }

  text(index: number): string {
    return this.bytes(index, this.#text).toLatin1();
  }

  checkNumber(index: number): number {
    return this.api.luaL_checknumber(this.state, index);
  }

  /** A number without its fraction. What no int64 holds becomes the lowest one, as in Redis. */
  checkInteger(index: number, fallback?: number): number {
    if (fallback !== undefined && this.isAbsent(index)) return fallback;
    return truncate(this.checkNumber(index));
  }

  checkBytes(index: number, into: Slice): Slice {
    if (index > REGISTRY && this.aimIfString(index, into)) return into;
    return this.aimAt(this.api.luaL_checklstring(this.state, index, this.lengthCell), into);
  }

  checkText(index: number): string {
    return this.checkBytes(index, this.#text).toLatin1();
  }

  pushText(text: string): void {
    const from = this.builder.length;
    this.builder.latin1(text);
    this.builder.push(from);
  }

  /** Bytes from outside the interpreter. */
  pushSlice(slice: Slice): void {
    const from = this.builder.length;
    this.builder.slice(slice);
    this.builder.push(from);
  }

  /** Bytes of the interpreter's memory. */
  pushBytes(start: Address, length: number): void {
    this.api.lua_pushlstring(this.state, start, length);
  }

  pushTable(items = 0, fields = 0): void {
    this.api.lua_createtable(this.state, items, fields);
  }

  /** Takes its upvalues from the stack. */
  pushFunction(pointer: number, upvalues = 0): void {
    this.api.lua_pushcclosure(this.state, pointer, upvalues);
  }

  /** Pops a value, and returns a reference to it for `pushKept`. */
  keep(): number {
    return this.api.luaL_ref(this.state, REGISTRY);
  }

  pushKept(reference: number): void {
    this.api.lua_rawgeti(this.state, REGISTRY, reference);
  }

  // None of these five runs a metamethod.

  pushItem(table: number, position: number): void {
    this.api.lua_rawgeti(this.state, table, position);
  }

  setItem(table: number, position: number): void {
    this.api.lua_rawseti(this.state, table, position);
  }

  /** Replaces the key on top with its value. */
  get(table: number): void {
    this.api.lua_rawget(this.state, table);
  }

  /** Pops a key and its value. */
  set(table: number): void {
    this.api.lua_rawset(this.state, table);
  }

  /** Replaces the key on top with the next key and its value, or pops it at the table's end. */
  next(table: number): boolean {
    return this.api.lua_next(this.state, table) !== 0;
  }

  pushGlobal(name: string): void {
    this.pushText(name);
    this.get(GLOBALS);
  }

  /** Pops a value into a field of the table under it. */
  setField(name: string): void {
    this.pushText(name);
    this.api.lua_insert(this.state, -2);
    this.set(-3);
  }

  /** Adds fields to the table on top. */
  define(fields: Record<string, LuaFunction | string | number>): void {
    for (const [name, value] of Object.entries(fields)) {
      if (typeof value === "string") this.pushText(value);
      else if (typeof value === "number") this.pushNumber(value);
      else this.pushFunction(this.pointerTo(value));
      this.setField(name);
    }
  }

  /**
   * Puts `wrapper` in the place of a C function in the table on top. The original runs in the
   * wrapper's frame, on the stack as the wrapper has left it, so its errors read as they did.
   */
  wrap(name: string, wrapper: (original: LuaFunction) => number): void {
    const { api, state } = this;
    this.pushText(name);
    this.get(-2);
    const cFunction = this.functionAt(api.lua_tocfunction(state, -1));
    const original = () => cFunction(this.state);
    const upvalues = api.lua_getupvalue(state, -1, 1) === 0 ? 0 : 1;
    this.pushFunction(this.pointerTo(() => wrapper(original)), upvalues);
    this.replace(-2);
    this.setField(name);
  }

  /** Compiles source text. Pushes the function and returns true, or pushes the error. */
  compile(source: Slice | string, chunkName: string): boolean {
    const { builder } = this;
    const from = builder.length;
    builder.latin1(`${chunkName}\0`);
    const nameBytes = builder.length - from;
    if (typeof source === "string") builder.latin1(source);
    else builder.slice(source);
    const name = builder.take(from);
    if (source.length > 0 && this.region.bytes[name + nameBytes] === BYTECODE_MARK) {
      this.pushText("bytecode cannot be loaded");
      return false;
    }
    return this.api.luaL_loadbuffer(this.state, name + nameBytes, source.length, name) === 0;
  }

  /** Raises the value on top as an error. */
  raise(): never {
    return this.api.lua_error(this.state);
  }

  /** Raises an error that starts with the script's line. */
  fail(message: string): never {
    this.api.luaL_where(this.state, 1);
    this.pushText(message);
    this.api.lua_concat(this.state, 2);
    return this.raise();
  }

  failArgument(index: number, message: string): never {
    const from = this.builder.length;
    this.builder.latin1(`${message}\0`);
    return this.api.luaL_argerror(this.state, index, this.builder.take(from));
  }
}

/** As C casts a double to an int64 on x86. */
export function truncate(value: number): number {
  return Math.abs(value) < 2 ** 63 ? Math.trunc(value) + 0 : -(2 ** 63);
}

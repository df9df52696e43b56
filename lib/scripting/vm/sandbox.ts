/**
 * Makes the globals and the libraries read-only. Lua 5.1 has no such tables, so a script is given an
 * empty stand-in for each, whose metatable reads from the real table and refuses writes. The
 * functions that pass over metatables are taught about stand-ins.
 */

import { type Address, GLOBALS, Type } from "./c_api.ts";
import type { Lua } from "./lua.ts";

const READ_ONLY = "Attempt to modify a readonly table";

export class Sandbox {
  /** A reference to the real table of globals. */
  readonly globals: number;
  readonly #lua: Lua;
  /** From each stand-in to a reference to its real table. */
  readonly #realTables = new Map<Address, number>();
  /** From each real table to a reference to its stand-in, since one may have two names. */
  readonly #standIns = new Map<Address, number>();
  readonly #refuseWrite: number;

  /** Call it once the libraries are complete. Only code compiled afterwards is confined. */
  constructor(lua: Lua) {
    this.#lua = lua;
    this.#refuseWrite = lua.pointerTo(() => lua.fail(READ_ONLY));
    lua.pushCopy(GLOBALS);
    this.globals = lua.keep();
    this.#guardRawAccess();
    this.#sealLibraries();
    this.#sealStringMetatable();
    this.#sealGlobals();
  }

  /** Has all code find its globals in another table, given by reference. */
  showGlobals(table: number): void {
    const lua = this.#lua;
    lua.api.lua_getmetatable(lua.state, GLOBALS);
    lua.pushKept(table);
    lua.setField("__index");
    lua.pop();
  }

  /** Replaces the table on top with a stand-in, in which reading a missing field is an error too. */
  sealStrictly(): void {
    const lua = this.#lua;
    lua.pushTable();
    lua.define({
      __index: () => {
        const name = lua.isText(2) ? lua.text(2) : lua.typeName(2);
        return lua.fail(`Script attempted to access nonexistent global variable '${name}'`);
      },
    });
    lua.api.lua_setmetatable(lua.state, -2);
    this.#seal();
  }

  #guardRawAccess(): void {
    const lua = this.#lua;
    const refuseStandIn = (original: () => number) => {
      if (!this.#realTables.has(lua.address(1))) return original();
      lua.pushText(READ_ONLY);
      return lua.raise();
    };
    const readRealTable = (original: () => number) => {
      const real = this.#realTables.get(lua.address(1));
      if (real !== undefined) {
        lua.pushKept(real);
        lua.replace(1);
      }
      return original();
    };
    lua.pushGlobal("table");
    lua.wrap("insert", refuseStandIn);
    lua.pushCopy(GLOBALS);
    lua.wrap("rawset", refuseStandIn);
    lua.wrap("setmetatable", refuseStandIn);
    lua.wrap("rawget", readRealTable);
    lua.wrap("next", readRealTable);
    lua.pushGlobal("next");
    const next = lua.keep();
    // Other tables keep the quicker `next` that `pairs` holds.
    lua.wrap("pairs", (original) => {
      const isStandIn = this.#realTables.has(lua.address(1));
      const resultCount = original();
      if (isStandIn) {
        lua.pushKept(next);
        lua.replace(-resultCount - 1);
      }
      return resultCount;
    });
    lua.pop(2);
  }

  #sealLibraries(): void {
    const lua = this.#lua;
    lua.pushNil();
    while (lua.next(GLOBALS)) {
      if (lua.type(-1) === Type.Table && lua.address(-1) !== lua.address(GLOBALS)) {
        lua.pushCopy(-2);
        lua.pushCopy(-2);
        this.#seal();
        lua.set(GLOBALS);
      }
      lua.pop();
    }
  }

  /** Strings find their methods in the real library, but `getmetatable` shows the stand-in. */
  #sealStringMetatable(): void {
    const lua = this.#lua;
    lua.pushText("");
    lua.api.lua_getmetatable(lua.state, -1);
    lua.pushTable();
    lua.pushGlobal("string");
    lua.setField("__index");
    this.#seal();
    lua.setField("__metatable");
    lua.pop(2);
  }

  #sealGlobals(): void {
    const lua = this.#lua;
    lua.pushCopy(GLOBALS);
    lua.pushCopy(-1);
    this.sealStrictly();
    lua.pushCopy(-1);
    lua.replace(GLOBALS);
    lua.setField("_G");
    lua.pop();
  }

  /** Replaces the table on top with its stand-in. */
  #seal(): void {
    const lua = this.#lua;
    const address = lua.address(-1);
    const standIn = this.#standIns.get(address);
    if (standIn !== undefined) {
      lua.pop();
      return lua.pushKept(standIn);
    }
    const real = lua.keep();
    lua.pushTable();
    this.#realTables.set(lua.address(-1), real);
    lua.pushTable();
    lua.pushKept(real);
    lua.setField("__index");
    lua.pushFunction(this.#refuseWrite);
    lua.setField("__newindex");
    lua.pushBoolean(false);
    lua.setField("__metatable");
    lua.api.lua_setmetatable(lua.state, -2);
    lua.pushCopy(-1);
    this.#standIns.set(address, lua.keep());
  }
}

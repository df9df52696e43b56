/** One interpreter with its libraries and its sandbox, which compiles scripts and runs them. */

import type { Slice } from "../memory/bytes.ts";
import { EndedError, ScriptError } from "./errors.ts";
import { type Declaration, Registration } from "./functions/registration.ts";
import type { Invocation } from "./host.ts";
import { openBase } from "./libraries/base.ts";
import { openBit } from "./libraries/bit.ts";
import { openCjson } from "./libraries/cjson/mod.ts";
import { openCmsgpack } from "./libraries/cmsgpack.ts";
import { Conversions } from "./libraries/conversions.ts";
import type { Library } from "./libraries/library.ts";
import { openMath } from "./libraries/math.ts";
import { openOs } from "./libraries/os.ts";
import { openRedis, type Run, type ServerFacts } from "./libraries/redis.ts";
import { openString } from "./libraries/string/mod.ts";
import { openStruct } from "./libraries/struct.ts";
import { openTable } from "./libraries/table.ts";
import { GLOBALS, REGISTRY } from "./vm/c_api.ts";
import { Lua } from "./vm/lua.ts";
import type { Limits } from "./vm/machine.ts";
import { Sandbox } from "./vm/sandbox.ts";

/** A script finds `KEYS` and `ARGV` among the globals, and a function gets them as arguments. */
export type EngineKind = "script" | "function";

/** What stays at the bottom of the stack between scripts. Functions need only the first. */
const Slot = { ErrorHandler: 1, Globals: 2, KeysName: 3, Keys: 4, ArgvName: 5, Argv: 6 } as const;
/** What a library's code may use of `redis` while it loads, and what functions never have. */
const WHILE_LOADING = /^(log|LOG_\w+|REDIS_VERSION\w*)$/;
const ONLY_FOR_SCRIPTS = ["replicate_commands", "breakpoint", "debug"];
const SEARCHED_LEVELS = 8;

const LIBRARIES: Record<string, Library> = {
  _G: openBase,
  string: openString,
  table: openTable,
  math: openMath,
  os: openOs,
  bit: openBit,
  cjson: openCjson,
  cmsgpack: openCmsgpack,
  struct: openStruct,
};

export class Engine {
  /** False while the interpreter works, and so also after an exception has passed through it. */
  isSound = true;
  readonly #lua: Lua;
  readonly #conversions: Conversions;
  readonly #sandbox: Sandbox;
  readonly #chunkName: string;
  readonly #slotCount: number;
  /** Null in an engine for scripts. `globals` is a reference to those that a loading library sees. */
  readonly #loading: { registration: Registration; globals: number } | null = null;
  readonly #run = { wantsResp3: false, isInHost: false } as Run;
  readonly #resets = new Set<() => void>();
  /** Where the last uncaught error was raised, such as `user_script:1`, or "". */
  #errorPlace = "";

  constructor(kind: EngineKind, limits: Limits, server: ServerFacts) {
    const lua = this.#lua = new Lua(limits);
    this.#conversions = new Conversions(lua);
    this.#chunkName = `user_${kind}`;
    this.#openLibraries(server);
    const forLoading = kind === "function" ? this.#splitRedis() : null;
    const sandbox = this.#sandbox = new Sandbox(lua);
    lua.pushFunction(lua.pointerTo(() => this.#noteErrorPlace()));
    if (forLoading !== null) this.#loading = this.#prepareLoading(forLoading);
    else {
      lua.pushKept(sandbox.globals);
      for (const name of ["KEYS", "ARGV"]) {
        lua.pushText(name);
        lua.pushNil();
        this.#renewList(lua.top, 0);
      }
    }
    this.#slotCount = lua.top;
  }

  get memoryBytes(): number {
    return this.#lua.region.bytes.length;
  }

  /** Returns a reference to the compiled script, for `run` and `forget`. */
  compile(source: Slice): number {
    const lua = this.#lua;
    try {
      if (lua.compile(source, `@${this.#chunkName}`)) return lua.keep();
    } catch (error) {
      this.isSound = false;
      throw this.#asFault(error);
    }
    const message = lua.text(-1);
    lua.pop();
    const what = this.#loading === null ? "script (new function)" : "function";
    throw new ScriptError(`ERR Error compiling ${what}: ${message}`);
  }

  /** Runs a library's code, and returns the functions that it declares. */
  loadLibrary(code: Slice): Declaration[] {
    const lua = this.#lua;
    const { registration, globals } = this.#loading!;
    const compiled = this.compile(code);
    const declared = registration.declared = new Map<string, Declaration>();
    lua.pushKept(compiled);
    this.forget(compiled);
    this.#sandbox.showGlobals(globals);
    this.isSound = false;
    let status: number;
    try {
      status = lua.api.lua_pcall(lua.state, 0, 0, 0);
    } catch (error) {
      throw this.#asFault(error);
    }
    this.isSound = true;
    registration.declared = null;
    this.#sandbox.showGlobals(this.#sandbox.globals);
    if (status === 0) return [...declared.values()];
    const cause = this.#conversions.describeError();
    lua.top = this.#slotCount;
    for (const declaration of declared.values()) this.forget(declaration.compiled);
    throw new ScriptError(`ERR Error registering functions: ${cause}`);
  }

  forget(compiled: number): void {
    this.#lua.api.luaL_unref(this.#lua.state, REGISTRY, compiled);
  }

  /** Writes the script's result, or throws. `name` goes into its errors. */
  run(compiled: number, name: string, invocation: Invocation): void {
    try {
      if (!this.#call(compiled, invocation)) throw this.#failure(name);
      this.#conversions.writeResult(invocation.result, this.#run.wantsResp3);
    } catch (error) {
      throw this.#run.isInHost ? error : this.#asFault(error);
    } finally {
      if (this.isSound) this.#lua.pop(this.#lua.top - this.#slotCount);
      if (this.#resets.size > 0) this.#resetLibraries();
    }
  }

  /** Leaves the result on the stack and returns true, or leaves the error. */
  #call(compiled: number, { host, args, firstKey, keyCount, count }: Invocation): boolean {
    const lua = this.#lua;
    this.isSound = false;
    lua.beginScript();
    this.#run.host = host;
    this.#run.wantsResp3 = false;
    const isFunction = this.#loading !== null;
    lua.pushKept(compiled);
    this.#giveList(Slot.Keys, args, firstKey, firstKey + keyCount);
    this.#giveList(Slot.Argv, args, firstKey + keyCount, count);
    const status = lua.api.lua_pcall(lua.state, isFunction ? 2 : 0, 1, Slot.ErrorHandler);
    this.isSound = true;
    return status === 0;
  }

  /** A trap, or an overflow of the thread's stack, costs only this script and this engine. */
  #asFault(error: unknown): unknown {
    const isTrap = error instanceof WebAssembly.RuntimeError || error instanceof RangeError;
    if (isTrap || error instanceof EndedError) this.isSound = false;
    if (!isTrap) return error;
    return new EndedError("fault", `ERR Script ended: the interpreter failed (${error.message})`);
  }

  #openLibraries(server: ServerFacts): void {
    const lua = this.#lua;
    const { api, state } = lua;
    // Those that reach files, the system or the interpreter's insides are never opened.
    for (
      const open of [api.luaopen_base, api.luaopen_table, api.luaopen_string, api.luaopen_math]
    ) {
      open(state);
      lua.top = 0;
    }
    const redis: Library = () => openRedis(lua, this.#conversions, this.#run, server);
    lua.pushCopy(GLOBALS);
    for (const [name, open] of Object.entries({ ...LIBRARIES, redis })) {
      lua.pushGlobal(name);
      if (lua.isAbsent(-1)) {
        lua.pop();
        lua.pushTable();
      }
      open(lua, (reset) => this.#resets.add(reset));
      lua.setField(name);
    }
    // Valkey's name for it.
    lua.pushGlobal("redis");
    lua.setField("server");
    lua.pop();
  }

  /** Takes from `redis` what functions lack, and returns a reference to a table for loading libraries. */
  #splitRedis(): number {
    const lua = this.#lua;
    lua.pushGlobal("redis");
    for (const name of ONLY_FOR_SCRIPTS) {
      lua.pushNil();
      lua.setField(name);
    }
    lua.pushTable();
    for (lua.pushNil(); lua.next(1); lua.pop()) {
      if (!WHILE_LOADING.test(lua.text(-2))) continue;
      lua.pushCopy(-2);
      lua.pushCopy(-2);
      lua.set(2);
    }
    const forLoading = lua.keep();
    lua.pop();
    return forLoading;
  }

  #prepareLoading(redis: number): { registration: Registration; globals: number } {
    const lua = this.#lua;
    const registration = new Registration(lua, this.#conversions);
    lua.pushKept(redis);
    lua.define({ register_function: registration.register });
    this.#sandbox.sealStrictly();
    lua.pushTable();
    for (const name of ["redis", "server"]) {
      lua.pushCopy(-2);
      lua.setField(name);
    }
    this.#sandbox.sealStrictly();
    const globals = lua.keep();
    lua.pop();
    return { registration, globals };
  }

  /**
   * Pushes a function's list, or fills a script's in its slot. The last script's table serves again if
   * overwriting its items leaves nothing of that script.
   */
  #giveList(slot: number, args: readonly Slice[], start: number, end: number): void {
    const lua = this.#lua;
    if (this.#loading !== null) {
      lua.pushTable(end - start);
      slot = lua.top;
    } else if (!lua.isBareList(slot, end - start)) this.#renewList(slot, end - start);
    for (let index = start; index < end; index++) {
      lua.pushSlice(args[index]);
      lua.setItem(slot, index - start + 1);
    }
  }

  /** Puts a new table in the slot, and in the global whose name is in the slot before. */
  #renewList(slot: number, length: number): void {
    const lua = this.#lua;
    lua.pushTable(length);
    lua.replace(slot);
    lua.pushCopy(slot - 1);
    lua.pushCopy(slot);
    lua.set(Slot.Globals);
  }

  /** Runs before the stack unwinds. The error may come from a library that the script called. */
  #noteErrorPlace(): number {
    const lua = this.#lua;
    for (let level = 1; level <= SEARCHED_LEVELS && this.#errorPlace === ""; level++) {
      lua.api.luaL_where(lua.state, level);
      const place = lua.text(-1);
      if (place.startsWith(this.#chunkName)) this.#errorPlace = place.slice(0, -": ".length);
      lua.pop();
    }
    return 1;
  }

  #failure(name: string): ScriptError {
    const place = this.#errorPlace === "" ? "" : `, on @${this.#errorPlace}.`;
    this.#errorPlace = "";
    return new ScriptError(`${this.#conversions.describeError()} script: ${name}${place}`);
  }

  #resetLibraries(): void {
    for (const reset of this.#resets) reset();
    this.#resets.clear();
  }
}

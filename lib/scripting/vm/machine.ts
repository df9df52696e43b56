/**
 * One instance of the interpreter: its memory, and the ways in and out of it.
 *
 * A Lua error unwinds as the exception `LONG_JUMP`, up to the nearest `pcall`. Any other exception
 * passes every `pcall` and coroutine, so that no script can catch it. It leaves the interpreter in
 * mid-step, and the instance must then be dropped.
 */

import { Region } from "../../memory/bytes.ts";
import { EndedError } from "../errors.ts";
import { type Address, type CApi, COUNT_HOOK, type State } from "./c_api.ts";
import { StringBuilder } from "./string_builder.ts";
import { addFunction, instantiate } from "./wasm.ts";

export interface Limits {
  /** The most memory that the interpreter may have now. */
  memoryBytes(): number;
  /** Called every few microseconds while a script runs. It throws to end the script. */
  check(): void;
}

/** Finds its arguments on the stack, pushes its results, and returns how many they are. */
export type LuaFunction = () => number;

const LONG_JUMP = Symbol("longjmp");
const PAGE_BYTES = 64 * 1024;
const STEPS_BETWEEN_CHECKS = 500;
const COPIED_BYTES_PER_STEP = 64;

export class Machine {
  declare readonly api: CApi;
  /** The coroutine whose stack is in hand. */
  declare state: State;
  /** The whole memory. It is replaced when it grows, so read it again after anything allocates. */
  declare region: Region;
  /** The same memory, and replaced with it. */
  declare protected words: Int32Array;
  declare readonly builder: StringBuilder;
  declare readonly limits: Limits;
  #stepsLeft = STEPS_BETWEEN_CHECKS;
  /** Entries of the module's table, which is slow to read. Our own are here without their adapters. */
  readonly #functions: ((first: number, second?: number) => number)[] = [];

  constructor(limits: Limits) {
    this.limits = limits;
    const api = this.api = instantiate({
      invoke_vii: (fn, first, second) => this.#protect(fn, first, second),
      _emscripten_throw_longjmp: () => {
        throw LONG_JUMP;
      },
      emscripten_memcpy_js: (target, source, length) => this.#copy(target, source, length),
      emscripten_resize_heap: (sizeBytes) => this.#grow(sizeBytes >>> 0),
    });
    this.#viewMemory();
    this.builder = new StringBuilder(this);
    this.state = api.luaL_newstate();
    const hook = addFunction(api, "lua_Hook", () => limits.check());
    api.lua_sethook(this.state, hook, COUNT_HOOK, STEPS_BETWEEN_CHECKS);
  }

  /** So that a short script is never checked, which would read the clock. */
  beginScript(): void {
    this.#stepsLeft = STEPS_BETWEEN_CHECKS;
  }

  /** Counts work that the hook cannot see, in steps about as long as an instruction of Lua. */
  spend(steps: number): void {
    if ((this.#stepsLeft -= steps) > 0) return;
    this.#stepsLeft = STEPS_BETWEEN_CHECKS;
    this.limits.check();
  }

  /** Returns a C function pointer to `fn`, which lasts as long as the instance. */
  pointerTo(fn: LuaFunction): number {
    const pointer = addFunction(this.api, "lua_CFunction", (state) => {
      const outer = this.state;
      this.state = state;
      const resultCount = fn();
      this.state = outer;
      return resultCount;
    });
    this.#functions[pointer] = fn;
    return pointer;
  }

  functionAt(pointer: number): (first: number, second?: number) => number {
    return this.#functions[pointer] ??= this.api.__indirect_function_table.get(pointer) as () =>
      number;
  }

  outOfMemory(): EndedError {
    return new EndedError(
      "memory",
      `ERR Script ended: it needs more than ${this.limits.memoryBytes()} bytes of memory`,
    );
  }

  #protect(fn: number, first: number, second: number): void {
    const { api, state, builder } = this;
    const stackPointer = api.stackSave();
    const builtBytes = builder.length;
    // Each coroutine counts its instructions afresh, so many short ones would never reach the hook.
    this.spend(20);
    try {
      this.functionAt(fn)(first, second);
    } catch (thrown) {
      if (thrown !== LONG_JUMP) throw thrown;
      api.stackRestore(stackPointer);
      api.setThrew(1, 0);
      this.state = state;
      builder.length = builtBytes;
    }
  }

  #copy(target: Address, source: Address, length: number): void {
    this.region.bytes.copyWithin(target, source, source + length);
    this.spend(length / COPIED_BYTES_PER_STEP | 0);
  }

  #grow(neededBytes: number): boolean {
    const { memory } = this.api;
    const memoryBytes = this.limits.memoryBytes();
    if (neededBytes > memoryBytes) throw this.outOfMemory();
    const oldBytes = memory.buffer.byteLength;
    const newBytes = Math.min(memoryBytes, Math.max(neededBytes, oldBytes * 1.5));
    memory.grow(Math.ceil((newBytes - oldBytes) / PAGE_BYTES));
    this.#viewMemory();
    return true;
  }

  #viewMemory(): void {
    const { buffer } = this.api.memory;
    this.region = new Region(new Uint8Array(buffer));
    this.words = new Int32Array(buffer);
  }
}

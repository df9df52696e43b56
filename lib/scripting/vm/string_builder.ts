/**
 * Builds Lua strings in the interpreter's own memory, where they count against its limit. Strings
 * may be built inside one another: note `length`, add bytes, and `push` from the noted length.
 */

import { copyBytes, type Region, type Slice } from "../../memory/bytes.ts";
import type { Address, CApi, State } from "./c_api.ts";

/** What it needs of the `Machine` whose memory it builds in. */
interface Interpreter {
  readonly api: CApi;
  readonly state: State;
  readonly region: Region;
  readonly limits: { memoryBytes(): number };
  outOfMemory(): Error;
}

const FIRST_CAPACITY_BYTES = 16 * 1024;
/** Below this a loop is quicker than a call of `copyWithin`. */
const NATIVE_COPY_BYTES = 256;

export class StringBuilder {
  /** Lower it to take back what was added since. */
  length = 0;
  #start: Address = 0;
  #capacity = 0;
  declare private readonly machine: Interpreter;

  constructor(machine: Interpreter) {
    this.machine = machine;
  }

  /** Adds `count` bytes for the caller to fill, and returns where they are until the next addition. */
  extend(count: number): Address {
    if (this.length + count > this.#capacity) this.#grow(this.length + count);
    this.length += count;
    return this.#start + this.length - count;
  }

  byte(value: number): void {
    const at = this.extend(1);
    this.machine.region.bytes[at] = value;
  }

  /** One byte for each character. */
  latin1(text: string): void {
    const at = this.extend(text.length);
    const { bytes } = this.machine.region;
    for (let index = 0; index < text.length; index++) bytes[at + index] = text.charCodeAt(index);
  }

  /** Bytes from outside the interpreter. */
  slice({ region, start, length }: Slice): void {
    const at = this.extend(length);
    copyBytes(region, start, this.machine.region, at, length);
  }

  /** Bytes of the interpreter's memory. */
  copy(start: Address, length: number): void {
    const at = this.extend(length);
    const region: Region = this.machine.region;
    if (length < NATIVE_COPY_BYTES) copyBytes(region, start, region, at, length);
    else region.bytes.copyWithin(at, start, start + length);
  }

  /** Takes back the bytes since `from`, and returns where they lie until the next addition. */
  take(from: number): Address {
    this.length = from;
    return this.#start + from;
  }

  /** Takes back the bytes since `from`, and pushes them as a string. */
  push(from: number): void {
    const { api, state } = this.machine;
    const length = this.length - from;
    api.lua_pushlstring(state, this.take(from), length);
  }

  #grow(neededBytes: number): void {
    const { machine } = this;
    if (neededBytes > machine.limits.memoryBytes()) throw machine.outOfMemory();
    this.#capacity = Math.max(neededBytes, Math.ceil(this.#capacity * 1.5), FIRST_CAPACITY_BYTES);
    this.#start = machine.api.realloc(this.#start, this.#capacity);
    // The allocator refuses a size near the end of its addresses without asking for memory.
    if (this.#start === 0) throw machine.outOfMemory();
  }
}

/**
 * The operations on Lua's stack that allocate nothing. They work on the interpreter's memory, since a
 * call into WebAssembly costs several times as much as any of them. Indices are those of the C API.
 *
 * These are the structures of Lua 5.1 with pointers of 32 bits, by byte offset:
 *
 *   state:   | … | 8 top | 12 base of the frame | … | 20 frame |
 *   frame:   | … | 16 results wanted |
 *   value:   | 0 number, boolean or pointer | 8 type | 16 the next value
 *   string:  | … | 12 length | 16 bytes |
 *   table:   | … | 8 metatable | … | 16 hash part | … | 28 length of the array part |
 */

import type { Slice } from "../../memory/bytes.ts";
import * as cApi from "./c_api.ts";
import type { Address } from "./c_api.ts";
import { Machine } from "./machine.ts";

// Local copies: V8 folds a module's own constants into its code, but loads imported ones each time.
const { REGISTRY } = cApi;
const { Boolean: BOOLEAN, Nil: NIL, None: NONE, Number: NUMBER, String: STRING } = cApi.Type;

const STATE_TOP = 8;
const STATE_BASE = 12;
const STATE_FRAME = 20;
const FRAME_RESULT_COUNT = 16;
const VALUE_TYPE = 8;
const VALUE_BYTES = 16;
const STRING_LENGTH = 12;
const STRING_BYTES = 16;
const TABLE_METATABLE = 8;
const TABLE_HASH_PART = 16;
const TABLE_ARRAY_LENGTH = 28;

export class Stack extends Machine {
  /** Where the C API writes the length of a string. */
  protected readonly lengthCell: Address = this.api.malloc(4);
  /** The one hash part that all tables with no fields share. */
  readonly #noFields: Address = this.#findNoFields();

  get top(): number {
    return (this.#load(this.state + STATE_TOP) - this.#load(this.state + STATE_BASE)) /
        VALUE_BYTES | 0;
  }

  set top(index: number) {
    this.api.lua_settop(this.state, index);
  }

  pop(count = 1): void {
    this.#store(this.state + STATE_TOP, this.#slot(-count));
  }

  /** Whether the running function was called as a statement. The C API has no way to ask. */
  get isResultUnused(): boolean {
    return this.#load(this.#load(this.state + STATE_FRAME) + FRAME_RESULT_COUNT) === 0;
  }

  type(index: number): number {
    if (index <= REGISTRY) return this.api.lua_type(this.state, index);
    return this.#typeAt(this.#slot(index));
  }

  /** A string is converted, and anything else that is no number gives 0. */
  number(index: number): number {
    return index > REGISTRY && this.type(index) === NUMBER
      ? this.region.view.getFloat64(this.#slot(index), true)
      : this.api.lua_tonumber(this.state, index);
  }

  /** Aims `into` at a string, which stays where it is while it is on the stack. A number becomes one. */
  bytes(index: number, into: Slice): Slice {
    if (index > REGISTRY && this.aimIfString(index, into)) return into;
    return this.aimAt(this.api.lua_tolstring(this.state, index, this.lengthCell), into);
  }

  /** As `bytes`, but returns false for any other value. */
  aimIfString(index: number, into: Slice): boolean {
    const slot = this.#slot(index);
    if (this.#typeAt(slot) !== STRING) return false;
    const string = this.#load(slot);
    into.point(this.region, string + STRING_BYTES, this.#load(string + STRING_LENGTH));
    return true;
  }

  /** True only of a table that holds nothing but items. */
  hasNoFields(index: number): boolean {
    return this.#load(this.#load(this.#slot(index)) + TABLE_HASH_PART) === this.#noFields;
  }

  /** Whether the table has no metatable and no fields, and room for exactly this many items. */
  isBareList(index: number, length: number): boolean {
    const table = this.#load(this.#slot(index));
    return this.#load(table + TABLE_METATABLE) === 0 && this.hasNoFields(index) &&
      this.#load(table + TABLE_ARRAY_LENGTH) === length;
  }

  pushNil(): void {
    this.#push(NIL);
  }

  pushBoolean(value: boolean): void {
    this.#store(this.#push(BOOLEAN), value ? 1 : 0);
  }

  pushNumber(value: number): void {
    this.region.view.setFloat64(this.#push(NUMBER), value, true);
  }

  pushCopy(index: number): void {
    if (index <= REGISTRY) return this.api.lua_pushvalue(this.state, index);
    const from = this.#slot(index);
    const to = this.#push(Math.max(this.#typeAt(from), NIL));
    this.#store(to, this.#load(from));
    this.#store(to + 4, this.#load(from + 4));
  }

  /** Aims `into` at the string that the C API has just given, with its length in `lengthCell`. */
  protected aimAt(start: Address, into: Slice): Slice {
    return into.point(this.region, start, this.#load(this.lengthCell));
  }

  #slot(index: number): Address {
    return index > 0
      ? this.#load(this.state + STATE_BASE) + (index - 1) * VALUE_BYTES
      : this.#load(this.state + STATE_TOP) + index * VALUE_BYTES;
  }

  #typeAt(slot: Address): number {
    return slot < this.#load(this.state + STATE_TOP) ? this.#load(slot + VALUE_TYPE) : NONE;
  }

  /** Returns where the value goes. */
  #push(type: number): Address {
    const slot = this.#load(this.state + STATE_TOP);
    this.#store(slot + VALUE_TYPE, type);
    this.#store(this.state + STATE_TOP, slot + VALUE_BYTES);
    return slot;
  }

  #findNoFields(): Address {
    this.api.lua_createtable(this.state, 0, 0);
    const hashPart = this.#load(this.#load(this.#slot(-1)) + TABLE_HASH_PART);
    this.pop();
    return hashPart;
  }

  #load(address: Address): number {
    return this.words[address >> 2];
  }

  #store(address: Address, word: number): void {
    this.words[address >> 2] = word;
  }
}

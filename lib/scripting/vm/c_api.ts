/** The part of Lua 5.1's C API that is used, as the WebAssembly module exports it. */

/** A position in the module's memory. */
export type Address = number;
/** A `lua_State *`: the main thread of Lua, or a coroutine. */
export type State = number;

export const Type = {
  None: -1,
  Nil: 0,
  Boolean: 1,
  LightUserdata: 2,
  Number: 3,
  String: 4,
  Table: 5,
  Function: 6,
} as const;

export const REGISTRY = -10000;
export const GLOBALS = -10002;
export const FIRST_UPVALUE = -10003;
export const COUNT_HOOK = 8;

export interface CApi {
  readonly memory: WebAssembly.Memory;
  readonly __indirect_function_table: WebAssembly.Table;
  __wasm_call_ctors(): void;
  emscripten_stack_init(): void;
  stackSave(): Address;
  stackRestore(pointer: Address): void;
  setThrew(threw: number, value: number): void;
  malloc(sizeBytes: number): Address;
  realloc(block: Address, sizeBytes: number): Address;

  luaL_newstate(): State;
  luaopen_base(state: State): number;
  luaopen_table(state: State): number;
  luaopen_string(state: State): number;
  luaopen_math(state: State): number;
  lua_sethook(state: State, hook: number, mask: number, count: number): void;

  lua_settop(state: State, index: number): void;
  lua_checkstack(state: State, slots: number): number;
  lua_pushvalue(state: State, index: number): void;
  lua_insert(state: State, index: number): void;
  lua_replace(state: State, index: number): void;

  lua_type(state: State, index: number): number;
  lua_typename(state: State, type: number): Address;
  lua_isnumber(state: State, index: number): number;
  lua_isstring(state: State, index: number): number;
  lua_toboolean(state: State, index: number): number;
  lua_tonumber(state: State, index: number): number;
  lua_tolstring(state: State, index: number, length: Address): Address;
  lua_tocfunction(state: State, index: number): number;
  lua_topointer(state: State, index: number): Address;
  lua_objlen(state: State, index: number): number;

  lua_pushlstring(state: State, start: Address, length: number): void;
  lua_pushlightuserdata(state: State, pointer: Address): void;
  lua_pushcclosure(state: State, fn: number, upvalues: number): void;
  lua_createtable(state: State, items: number, fields: number): void;
  lua_newuserdata(state: State, sizeBytes: number): Address;

  lua_gettable(state: State, index: number): void;
  lua_rawget(state: State, index: number): void;
  lua_rawgeti(state: State, index: number, position: number): void;
  lua_rawset(state: State, index: number): void;
  lua_rawseti(state: State, index: number, position: number): void;
  lua_next(state: State, index: number): number;
  lua_getmetatable(state: State, index: number): number;
  lua_setmetatable(state: State, index: number): number;
  lua_getupvalue(state: State, index: number, upvalue: number): Address;
  luaL_ref(state: State, table: number): number;
  luaL_unref(state: State, table: number, reference: number): void;

  luaL_loadbuffer(state: State, start: Address, length: number, name: Address): number;
  lua_call(state: State, args: number, results: number): void;
  lua_pcall(state: State, args: number, results: number, handler: number): number;
  lua_concat(state: State, count: number): void;

  lua_error(state: State): never;
  luaL_where(state: State, level: number): void;
  luaL_argerror(state: State, index: number, message: Address): never;
  luaL_checktype(state: State, index: number, type: number): void;
  luaL_checknumber(state: State, index: number): number;
  luaL_checklstring(state: State, index: number, length: Address): Address;
}

/** Lua's `table`, changed so that none of its loops in C can outlast the time limit by much. */

import { Type } from "../vm/c_api.ts";
import type { Lua } from "../vm/lua.ts";
import type { Library } from "./library.ts";

/** Gives an order that is written in Lua, where the hook can fire. */
const ORDER_IN_LUA = `
  local order = ...
  if order then return function(a, b) return order(a, b) end end
  return function(a, b) return a < b end`;

/** More than fit in memory. A table with holes, or a negative position, can claim a longer run. */
const MAX_ITEMS = 2 ** 24;

export const openTable: Library = (lua) => {
  const spendOnItemsFrom = (position: number) => {
    const count = lua.api.lua_objlen(lua.state, 1) - position;
    if (count > MAX_ITEMS) lua.failArgument(2, "position out of bounds");
    if (count > 0) lua.spend(count);
  };
  lua.wrap("insert", (original) => {
    if (lua.top === 3 && lua.type(1) === Type.Table) spendOnItemsFrom(checkPosition(lua));
    return original();
  });
  lua.wrap("remove", (original) => {
    if (!lua.isAbsent(2) && lua.type(1) === Type.Table) {
      const position = checkPosition(lua);
      if (position > 0) spendOnItemsFrom(position);
    }
    return original();
  });
  for (const name of ["concat", "foreachi"]) {
    lua.wrap(name, (original) => {
      if (lua.type(1) === Type.Table) spendOnItemsFrom(0);
      return original();
    });
  }
  lua.compile(ORDER_IN_LUA, "=table.sort");
  const orderInLua = lua.keep();
  lua.wrap("sort", (original) => {
    const isInC = lua.isAbsent(2) || lua.api.lua_tocfunction(lua.state, 2) !== 0;
    if (isInC && lua.type(1) === Type.Table) {
      lua.top = 2;
      lua.pushKept(orderInLua);
      lua.pushCopy(2);
      lua.api.lua_call(lua.state, 1, 1);
      lua.replace(2);
    }
    return original();
  });
};

/** The second argument as the interpreter reads it: what no int32 holds becomes the lowest one. */
function checkPosition(lua: Lua): number {
  const position = lua.checkInteger(2);
  return position === (position | 0) ? position : -(2 ** 31);
}

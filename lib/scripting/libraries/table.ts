/** Lua's `table`, changed so that the time limit reaches inside a sort. */

import { Type } from "../vm/c_api.ts";
import type { Library } from "./library.ts";

/** Gives an order that is written in Lua, where the hook can fire. */
const ORDER_IN_LUA = `
  local order = ...
  if order then return function(a, b) return order(a, b) end end
  return function(a, b) return a < b end`;

export const openTable: Library = (lua) => {
  lua.compile(ORDER_IN_LUA, "=sort");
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

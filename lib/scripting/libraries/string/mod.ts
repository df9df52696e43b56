/** Lua's `string`, changed where it would lose a number's bits or run without a bound. */

import { Type } from "../../vm/c_api.ts";
import type { Lua } from "../../vm/lua.ts";
import type { Library } from "../library.ts";
import { widenIntegers } from "./format.ts";
import { definePatternFunctions } from "./search.ts";

/** Beyond any string's length, and within the interpreter's 32 bits. */
const FAR = 2 ** 30;

export const openString: Library = (lua) => {
  definePatternFunctions(lua);
  lua.wrap("format", (original) => {
    widenIntegers(lua);
    return original();
  });
  for (const name of ["sub", "byte"]) {
    lua.wrap(name, (original) => {
      clamp(lua, 2);
      clamp(lua, 3);
      return original();
    });
  }
  lua.wrap("rep", (original) => {
    clamp(lua, 2);
    const isEmpty = lua.type(1) === Type.String && lua.api.lua_objlen(lua.state, 1) === 0;
    if (!isEmpty) return original();
    lua.checkNumber(2);
    lua.pushCopy(1);
    return 1;
  });
};

function clamp(lua: Lua, index: number): void {
  if (Math.abs(lua.number(index)) <= FAR) return;
  lua.pushNumber(Math.sign(lua.checkInteger(index)) * FAR);
  lua.replace(index);
}

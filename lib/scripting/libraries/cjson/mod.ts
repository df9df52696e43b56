/** `cjson`, with the output and the errors of Lua CJSON 2.1.0, which Redis has. */

import type { Library } from "../library.ts";
import { Decoder } from "./decoder.ts";
import { Encoder } from "./encoder.ts";
import { pushSettings, runSetter, SETTERS } from "./settings.ts";

export const openCjson: Library = (lua, afterScript) => {
  const encoder = new Encoder(lua);
  const decoder = new Decoder(lua);
  const converting = (convert: () => void) =>
    lua.pointerTo(() => {
      if (lua.top !== 1) lua.failArgument(1, "expected 1 argument");
      convert();
      return 1;
    });
  const functions = new Map([
    ["encode", converting(() => encoder.encode())],
    ["decode", converting(() => decoder.decode())],
  ]);
  for (const [name, parameters] of Object.entries(SETTERS)) {
    functions.set(
      name,
      lua.pointerTo(() => {
        afterScript(resetShared);
        return runSetter(lua, parameters);
      }),
    );
  }
  functions.set(
    "new",
    lua.pointerTo(() => {
      lua.pushTable();
      fill();
      return 1;
    }),
  );
  const resetShared = fill();

  /** Makes the table on top a `cjson` with settings of its own, and returns what resets them. */
  function fill(): () => void {
    lua.define({ _NAME: "cjson", _VERSION: "2.1.0" });
    lua.api.lua_pushlightuserdata(lua.state, 0);
    lua.setField("null");
    const reset = pushSettings(lua);
    for (const [name, pointer] of functions) {
      lua.pushText(name);
      lua.pushCopy(-2);
      lua.pushFunction(pointer, 1);
      lua.set(-4);
    }
    lua.pop();
    return reset;
  }
};

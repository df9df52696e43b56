import type { Lua } from "../vm/lua.ts";

/**
 * Adds fields to the table on top of the stack. A library with state that a script can change calls
 * `afterScript` when one does, with a way to put it back.
 */
export type Library = (lua: Lua, afterScript: (reset: () => void) => void) => void;

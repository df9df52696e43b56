/** Lua scripts and functions, as docs/scripting.md describes them. Commands are reached through `ScriptHost`. */

export { ScriptError } from "./errors.ts";
export type { Installation, Library } from "./functions/functions.ts";
export { entryName, libraryName, storedLibraries } from "./functions/source.ts";
export {
  type Invocation,
  ReplyKind,
  type ReplyReader,
  type ReplyWriter,
  type ScriptHost,
} from "./host.ts";
export { type Script, Scripts } from "./scripts.ts";
export type { ScriptFlag } from "./shebang.ts";

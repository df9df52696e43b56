/** Lua scripts, as docs/scripting.md describes them. Commands are reached through `ScriptHost`. */

export { ScriptError } from "./errors.ts";
export {
  type Invocation,
  ReplyKind,
  type ReplyReader,
  type ReplyWriter,
  type ScriptHost,
} from "./host.ts";
export { type Script, Scripts } from "./scripts.ts";

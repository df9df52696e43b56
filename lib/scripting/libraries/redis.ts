/** `redis`: a script's way to the server. */

import { nodeCrypto } from "../../base/builtins.ts";
import { formatShortest } from "../../base/decimal.ts";
import type { Logger } from "../../base/logger.ts";
import { Slice } from "../../memory/bytes.ts";
import { ReplyKind, type ScriptHost } from "../host.ts";
import { Type } from "../vm/c_api.ts";
import type { Lua } from "../vm/lua.ts";
import type { Conversions } from "./conversions.ts";

/** What the library reads and changes of the script that is running. */
export interface Run {
  host: ScriptHost;
  wantsResp3: boolean;
  /** Stays true when a command throws, since the fault is then not the interpreter's. */
  isInHost: boolean;
}

export interface ServerFacts {
  readonly logger: Logger;
  /** The version of Redis that scripts are told, such as `7.0.15`. */
  readonly redisVersion: string;
}

/** Our levels for `LOG_DEBUG` to `LOG_WARNING`. */
const LOG_LEVELS = ["trace", "debug", "info", "warn"] as const;
const MAX_LOGGED_BYTES = 4096;
/** Has the clock read after every sixteenth command: each reading costs a tenth of a short one. */
const STEPS_PER_COMMAND = 32;
const REPL_ALL = 3;
const BAD_ARGUMENTS = "wrong number or type of arguments";

export function sha1Hex({ region, start, length }: Slice): string {
  return nodeCrypto().createHash("sha1").update(region.bytes.subarray(start, start + length))
    .digest("hex");
}

function formatArgument(value: number): string {
  if (Number.isSafeInteger(value)) return String(value);
  if (Number.isInteger(value) && Math.abs(value) <= 2 ** 62) return String(BigInt(value));
  if (Number.isFinite(value)) return formatShortest(value);
  return Number.isNaN(value) ? "nan" : value < 0 ? "-inf" : "inf";
}

export function openRedis(lua: Lua, convert: Conversions, run: Run, server: ServerFacts): void {
  const text = new Slice();
  const [major, minor, patch] = server.redisVersion.split(".").map(Number);
  lua.define({
    REDIS_VERSION: server.redisVersion,
    REDIS_VERSION_NUM: major << 16 | minor << 8 | patch,
    LOG_DEBUG: 0,
    LOG_VERBOSE: 1,
    LOG_NOTICE: 2,
    LOG_WARNING: 3,
    REPL_NONE: 0,
    REPL_AOF: 1,
    REPL_SLAVE: 2,
    REPL_REPLICA: 2,
    REPL_ALL,
    call: () => call() ? 1 : lua.raise(),
    pcall: () => (call(), 1),
    error_reply: errorReply,
    status_reply: statusReply,
    sha1hex,
    setresp,
    log,
    set_repl: setRepl,
    acl_check_cmd: aclCheckCommand,
    replicate_commands: () => (lua.pushBoolean(true), 1),
    // These two do nothing outside Redis's debugger.
    breakpoint: () => (lua.pushBoolean(false), 1),
    debug: () => 0,
  });

  /** Pushes the reply, and returns false if it is an error. */
  function call(): boolean {
    const count = lua.top;
    if (!passArguments(count)) return false;
    run.isInHost = true;
    const reply = run.host.call(count, run.wantsResp3);
    run.isInHost = false;
    lua.spend(STEPS_PER_COMMAND);
    const kind = reply.next();
    // Most writes are statements, and making a table of their status would cost a tenth of them.
    if (kind !== ReplyKind.Error && lua.isResultUnused) lua.pushNil();
    else convert.pushReply(reply, kind);
    return kind !== ReplyKind.Error;
  }

  /** Gives the host the arguments, or pushes an error and returns false. */
  function passArguments(count: number): boolean {
    if (count === 0) {
      pushError("Please specify at least one argument for this redis lib call");
      return false;
    }
    const { region } = lua;
    for (let index = 1; index <= count; index++) {
      if (!lua.aimIfString(index, text) && !aimIfNumber(index)) {
        pushError("Lua redis lib command arguments must be strings or integers");
        return false;
      }
      run.host.setArgument(index - 1, text);
    }
    // Making a string can replace the memory that the host has been given views of.
    return lua.region === region || passArguments(count);
  }

  function aimIfNumber(index: number): boolean {
    if (lua.type(index) !== Type.Number) return false;
    lua.pushText(formatArgument(lua.number(index)));
    lua.replace(index);
    return lua.aimIfString(index, text);
  }

  function pushError(message: string): number {
    convert.pushError(`ERR ${message}`);
    return 1;
  }

  function fail(message: string): never {
    pushError(message);
    return lua.raise();
  }

  function errorReply(): number {
    if (lua.top !== 1 || lua.type(1) !== Type.String) return pushError(BAD_ARGUMENTS);
    const line = lua.text(1).split("\0", 1)[0].replace(/^-/, "");
    const codeEnd = line.indexOf(" ");
    const message = line.slice(codeEnd + 1).replace(/^[\r\n]+/, "");
    convert.pushError(`${codeEnd < 0 ? "ERR" : line.slice(0, codeEnd)} ${message}`);
    return 1;
  }

  function statusReply(): number {
    if (lua.top !== 1 || lua.type(1) !== Type.String) return pushError(BAD_ARGUMENTS);
    lua.pushTable();
    lua.pushCopy(1);
    lua.setField("ok");
    return 1;
  }

  function sha1hex(): number {
    if (lua.top !== 1) fail("wrong number of arguments");
    lua.pushText(sha1Hex(lua.bytes(1, text)));
    lua.spend(text.length);
    return 1;
  }

  function setresp(): number {
    if (lua.top !== 1) fail("redis.setresp() requires one argument.");
    const version = Math.trunc(lua.number(1));
    if (version !== 2 && version !== 3) fail("RESP version must be 2 or 3.");
    run.wantsResp3 = version === 3;
    return 0;
  }

  function log(): number {
    const count = lua.top;
    if (count < 2) fail("redis.log() requires two arguments or more.");
    if (!lua.api.lua_isnumber(lua.state, 1)) fail("First argument must be a number (log level).");
    const level = LOG_LEVELS[Math.trunc(lua.number(1))] ?? fail("Invalid log level.");
    const words: string[] = [];
    for (let index = 2, room = MAX_LOGGED_BYTES; index <= count && room > 0; index++) {
      if (!lua.isText(index)) continue;
      text.length = Math.min(lua.bytes(index, text).length, room);
      room -= text.length;
      words.push(text.toString());
    }
    server.logger[level]("a script logged", { text: words.join(" ") });
    return 0;
  }

  /** Every write is logged and replicated, whatever is asked for. */
  function setRepl(): number {
    if (lua.top !== 1) fail("redis.set_repl() requires one argument.");
    const flags = Math.trunc(lua.number(1));
    if (flags < 0 || flags > REPL_ALL) {
      fail("Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.");
    }
    return 0;
  }

  /** There is one user, who may run everything. */
  function aclCheckCommand(): number {
    const count = lua.top;
    if (!passArguments(count)) lua.raise();
    if (!run.host.isCommand(count)) fail("Invalid command passed to redis.acl_check_cmd()");
    lua.pushBoolean(run.host.isAllowed(count));
    return 1;
  }
}

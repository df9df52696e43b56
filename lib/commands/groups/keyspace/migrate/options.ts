/** MIGRATE host port key|"" db timeout [COPY] [REPLACE] [AUTH password | AUTH2 user password] [KEYS key…] */

import { MAX_TIMER_MS } from "../../../../base/timers.ts";
import { Slice } from "../../../../memory/bytes.ts";
import type { CommandCall } from "../../../dispatch/command_call.ts";
import { CommandError, SYNTAX_ERROR } from "../../../errors.ts";
import { type Arguments, isWordAt } from "../../../rows/keys.ts";

export const KEY_AT = 3;
const FIRST_OPTION = 6;
/** As in Redis, for a timeout that is not positive. */
const DEFAULT_TIMEOUT_MS = 1000;

export interface Destination {
  readonly hostname: string;
  readonly port: number;
  readonly database: number;
  /** The arguments of AUTH, or none. */
  readonly credentials: readonly Slice[];
  /** The longest that the other server may make no progress. */
  readonly timeoutMs: number;
}

export interface MigrateOptions extends Destination {
  readonly copies: boolean;
  readonly replaces: boolean;
}

/** The positions of the keys after KEYS. */
export function listedKeys(args: Arguments): number[] {
  if (args.argAt(KEY_AT).length > 0) return [];
  for (let at = FIRST_OPTION; at < args.count; at += 1 + credentialCount(args, at)) {
    if (!isWordAt(args, at, "keys")) continue;
    return Array.from({ length: args.count - at - 1 }, (_, index) => at + 1 + index);
  }
  return [];
}

/** The result does not point into the request. */
export function readOptions(call: CommandCall): MigrateOptions {
  const options = { copies: false, replaces: false, credentials: [] as Slice[] };
  for (let at = FIRST_OPTION; at < call.count; at++) {
    const count = credentialCount(call, at);
    if (count > 0 && at + count < call.count) {
      options.credentials = call.args.slice(at + 1, at + 1 + count).map(copyOf);
      at += count;
    } else if (call.is(at, "copy")) options.copies = true;
    else if (call.is(at, "replace")) options.replaces = true;
    else if (!call.is(at, "keys")) throw new CommandError(SYNTAX_ERROR);
    else if (call.args[KEY_AT].length === 0) break;
    else {
      throw new CommandError(
        "ERR When using MIGRATE KEYS option, the key argument must be set to the empty string",
      );
    }
  }
  const timeoutMs = call.integer(5);
  return {
    ...options,
    timeoutMs: timeoutMs > 0 ? Math.min(timeoutMs, MAX_TIMER_MS) : DEFAULT_TIMEOUT_MS,
    database: call.integer(4),
    hostname: call.args[1].toLatin1(),
    port: call.integerIn(2, 1, 65535, "ERR Invalid port"),
  };
}

export function copyOf(slice: Slice): Slice {
  return Slice.ofLatin1(slice.toLatin1());
}

function credentialCount(args: Arguments, at: number): number {
  return isWordAt(args, at, "auth") ? 1 : isWordAt(args, at, "auth2") ? 2 : 0;
}

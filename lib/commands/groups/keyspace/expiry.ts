/** Setting and reading the deadlines of keys. */

import { NEVER } from "../../../store/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import {
  type CommandGroup,
  type CommandSpec,
  keyAt,
  READ_FAST,
  type Tip,
  WRITE_FAST,
} from "../../rows/mod.ts";
import {
  MILLISECONDS,
  readDeadline,
  SECONDS,
  type TimeUnit,
  UNIX_MILLISECONDS,
  UNIX_SECONDS,
} from "../shared/deadline.ts";
import { CommandError, quote } from "../../errors.ts";
import { changeDeadline } from "../shared/key_changes.ts";

const [NX, XX, GT, LT] = [1, 2, 4, 8];
const MISSING = -2;
const PERSISTENT = -1;

export const EXPIRY_COMMANDS: CommandGroup = {
  group: "generic",
  commands: [
    setter("expire", SECONDS, "Sets a key's TTL in seconds"),
    setter("pexpire", MILLISECONDS, "Sets a key's TTL in milliseconds"),
    setter("expireat", UNIX_SECONDS, "Sets a key's deadline in Unix seconds"),
    setter("pexpireat", UNIX_MILLISECONDS, "Sets a key's deadline in Unix milliseconds"),
    getter("ttl", SECONDS, "Gives a key's TTL in seconds"),
    getter("pttl", MILLISECONDS, "Gives a key's TTL in milliseconds"),
    getter("expiretime", UNIX_SECONDS, "Gives a key's deadline in Unix seconds"),
    getter("pexpiretime", UNIX_MILLISECONDS, "Gives a key's deadline in Unix milliseconds"),
    {
      name: "persist",
      arity: 2,
      flags: WRITE_FAST,
      keys: [keyAt(1, "RW update")],
      summary: "Removes a key's TTL",
      run: persist,
    },
  ],
};

function setter(name: string, unit: TimeUnit, summary: string): CommandSpec {
  const run = (call: CommandCall): void => expire(call, unit);
  return { name, arity: -3, flags: WRITE_FAST, keys: [keyAt(1, "RW update")], summary, run };
}

function getter(name: string, unit: TimeUnit, summary: string): CommandSpec {
  const run = (call: CommandCall): void => call.reply.integer(timeOf(call, unit));
  const tips: Tip[] = name.endsWith("ttl") ? ["nondeterministic_output"] : [];
  return { name, arity: 2, flags: READ_FAST, keys: [keyAt(1, "RO access")], tips, summary, run };
}

function expire(call: CommandCall, unit: TimeUnit): void {
  const { key, reply } = call;
  const conditions = readConditions(call);
  const deadline = readDeadline(call, 2, unit);
  if (!key.exists() || !allows(conditions, key.deadline, deadline)) return reply.boolean(false);
  // A time of 0 is long past, and must not be taken for `NEVER`.
  changeDeadline(call, Math.max(deadline, 1));
  reply.boolean(true);
}

function readConditions(call: CommandCall): number {
  let conditions = 0;
  for (let index = 3; index < call.count; index++) {
    if (call.is(index, "nx")) conditions |= NX;
    else if (call.is(index, "xx")) conditions |= XX;
    else if (call.is(index, "gt")) conditions |= GT;
    else if (call.is(index, "lt")) conditions |= LT;
    else {throw new CommandError(
        `ERR Unsupported option ${quote(call.args[index]).replace(/[\r\n]+$/, "")}`,
      );}
  }
  if (conditions & NX && conditions !== NX) {
    throw new CommandError("ERR NX and XX, GT or LT options at the same time are not compatible");
  }
  if (conditions & GT && conditions & LT) {
    throw new CommandError("ERR GT and LT options at the same time are not compatible");
  }
  return conditions;
}

function allows(conditions: number, current: number, wanted: number): boolean {
  if (current === NEVER) return (conditions & (XX | GT)) === 0;
  if (conditions & GT) return wanted > current;
  return conditions & LT ? wanted < current : conditions !== NX;
}

function timeOf({ key, store }: CommandCall, { unitMs, isRelative }: TimeUnit): number | bigint {
  if (!key.exists()) return MISSING;
  if (key.deadline === NEVER) return PERSISTENT;
  const time = Math.round((key.deadline - (isRelative ? store.now : 0)) / unitMs);
  return Number.isSafeInteger(time) ? time : BigInt(time);
}

function persist(call: CommandCall): void {
  const hadDeadline = call.key.keptDeadline() !== NEVER;
  if (hadDeadline) changeDeadline(call, NEVER);
  call.reply.boolean(hadDeadline);
}

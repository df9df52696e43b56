/** Words a refusal that is due to a user's rules, as Redis does, and puts it on record. */

import { type Denial, MAX_OBJECT_BYTES } from "../../access/denials.ts";
import { monotonicMs } from "../../base/clock.ts";
import { Counter } from "../../stats/counters.ts";
import { ClientRecord, Field, Text } from "../client/client_table.ts";
import { describeClient } from "../client/description.ts";
import { headOf } from "../errors.ts";
import type { Command } from "../rows/command.ts";
import type { Arguments } from "../rows/keys.ts";
import type { Caller } from "./caller.ts";
import type { Objection } from "./permission.ts";
import { AccessError } from "./rule.ts";

const COUNTERS = {
  auth: Counter.AuthFailures,
  command: Counter.DeniedCommands,
  key: Counter.DeniedKeys,
  channel: Counter.DeniedChannels,
  database: Counter.DeniedDatabases,
};

/** For a command that was allowed when it was queued. */
const CHANGED_RULES =
  "NOPERM ACLs rules changed between the moment the transaction was accumulated and the EXEC call. " +
  "This command is no longer allowed for the following reason: no permission to ";
const NO_LONGER = {
  command: "execute the command or subcommand",
  key: "touch the specified keys",
  channel: "access one of the channels used as arguments",
  database: "access the database",
};

/** Records the refusal, and gives the error to throw. */
export function deny(
  caller: Caller,
  command: Command,
  args: Arguments,
  { reason, position }: Objection,
): AccessError {
  const { origin, context: { users } } = caller;
  const userName = users.withId(caller.userId)?.name ?? "(deleted)";
  const object = position === 0 ? command.fullName : headOf(args.argAt(position), MAX_OBJECT_BYTES);
  record(caller, command.fullName, { reason, object, userName });
  if (origin === "transaction") return new AccessError(CHANGED_RULES + NO_LONGER[reason]);
  const cause = reason === "command"
    ? explain(userName, reason, object)
    : `No permissions to access ${reason === "database" ? "" : "a "}${reason}`;
  return new AccessError(
    `${origin === "script" ? "ERR ACL failure in script:" : "NOPERM"} ${cause}`,
  );
}

/** Records a login that has failed. */
export function denyLogin(caller: Caller, userName: string): void {
  record(caller, "auth", { reason: "auth", object: "AUTH", userName });
}

/** In full, for one who may know the name of the key or channel. */
export function explain(userName: string, reason: Objection["reason"], object: string): string {
  const act = reason === "command"
    ? `run the '${object}' command`
    : reason === "database"
    ? `access a database that '${object}' would use`
    : `access the '${object}' ${reason}`;
  return `User ${userName} has no permissions to ${act}`;
}

function record(caller: Caller, commandName: string, denial: Omit<Denial, "context">): void {
  const { origin, context } = caller;
  const isQueued = origin === "transaction" || caller.queue !== null;
  context.counters.add(COUNTERS[denial.reason]);
  context.denials.add(
    { ...denial, context: origin === "script" ? "lua" : isQueued ? "multi" : "toplevel" },
    describeClient(context, caller.record ?? standIn(caller), commandName),
    Date.now(),
  );
}

/** For a caller that `CLIENT LIST` does not have, or that is on another thread. */
function standIn({ clientId, userId, label }: Caller): ClientRecord {
  const record = ClientRecord.unlisted();
  record.fields[Field.Id] = clientId;
  record.fields[Field.User] = userId;
  record.fields[Field.Queued] = -1;
  record.fields[Field.OpenedAt] = record.fields[Field.ActiveAt] = monotonicMs();
  record.setText(Text.Remote, label);
  return record;
}

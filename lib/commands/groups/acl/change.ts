/** The subcommands of ACL that change the users, or their file. */

import { displacesToken, loadUsers, TOKEN_DISPLACED } from "../../../access/users/load.ts";
import {
  applyRules,
  newUser,
  RuleError,
  UNMATCHED,
  UserError,
} from "../../../access/users/parse.ts";
import { DEFAULT_USER_NAME } from "../../../access/users/rules.ts";
import { saveAclFile } from "../../../access/users/save.ts";
import { MAX_USERS_BYTES, type Roster } from "../../../access/users/users.ts";
import { messageOf, StartError } from "../../../base/errors.ts";
import { Slice } from "../../../memory/bytes.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, QUOTED_BYTES } from "../../errors.ts";

export function setUser(call: CommandCall): void {
  const { settings, logger } = call.context;
  const [name, ...rules] = readWords(call);
  change(
    call,
    (roster) =>
      roster.set(name, applyRules(roster.get(name) ?? newUser(name, settings), rules, settings)),
  );
  logger.info("changed a user", { user: call.args[2].toString() });
  call.reply.ok();
}

export function deleteUsers(call: CommandCall): void {
  const names = readWords(call);
  if (names.includes(DEFAULT_USER_NAME)) {
    throw new CommandError("ERR The 'default' user cannot be removed");
  }
  let count = 0;
  change(call, (roster) => {
    count = names.filter((name) => roster.delete(name)).length;
    return roster;
  });
  if (count > 0) call.context.logger.info("deleted users", { count });
  call.reply.integer(count);
}

export function load(call: CommandCall): void {
  const { settings, logger } = call.context;
  requireFile(call);
  let roster: Roster;
  try {
    roster = loadUsers(settings);
  } catch (error) {
    throw error instanceof StartError ? failure(`${error.message}. No user has changed`) : error;
  }
  change(call, () => roster);
  logger.info("loaded the users", { path: settings.aclFile, count: roster.size });
  if (displacesToken(roster, settings.authToken)) logger.warn(TOKEN_DISPLACED);
  call.reply.ok();
}

export function save(call: CommandCall): void {
  const { liveSettings, users, logger } = call.context;
  requireFile(call);
  try {
    liveSettings.whileUnchanging((settings, changed) =>
      users.whileUnchanging((roster) =>
        saveAclFile(roster, settings, !changed.includes("authToken"))
      )
    );
  } catch (error) {
    logger.warn("cannot save the users", { cause: messageOf(error) });
    throw failure(`There was an error trying to save the ACLs: ${messageOf(error)}`);
  }
  call.reply.ok();
}

function change({ context, client }: CommandCall, edit: (roster: Roster) => Roster): void {
  try {
    context.users.change(edit, client.id);
  } catch (error) {
    throw error instanceof UserError ? new CommandError(`ERR ${describe(error)}`) : error;
  }
}

function describe(error: UserError): string {
  if (!(error instanceof RuleError)) return error.message;
  const rule = error.rule.slice(0, QUOTED_BYTES).split("\0", 1)[0];
  return error.message === UNMATCHED
    ? `${UNMATCHED} starting at '${rule}'.`
    : `Error in ACL SETUSER modifier '${rule}': ${error.message}`;
}

/** The arguments after the subcommand. */
function readWords({ args, count }: CommandCall): string[] {
  const words = args.slice(2, count);
  if (words.reduce((sum, { length }) => sum + length + 1, 0) > MAX_USERS_BYTES) {
    throw new CommandError(`ERR ACL takes at most ${MAX_USERS_BYTES} bytes of arguments`);
  }
  return words.map((word) => word.toLatin1());
}

function requireFile({ context }: CommandCall): void {
  if (context.settings.aclFile !== "") return;
  throw new CommandError(
    "ERR This Redis instance is not configured to use an ACL file. Set acl-file (aclfile)," +
      " or use CONFIG REWRITE to store the users in the config file.",
  );
}

function failure(cause: string): CommandError {
  return new CommandError(`ERR ${Slice.of(cause).toLatin1()}`);
}

/** The rules that ask who the caller is. */

import { NO_AUTH } from "../errors.ts";
import { deny } from "./denial.ts";
import { ANY_DATABASE, objectionTo } from "./permission.ts";
import { AccessError, type Rule } from "./rule.ts";

export const authentication: Rule = {
  origins: ["client", "plain"],
  isInForce: ({ isAuthenticated, context }) => !isAuthenticated && !context.users.isOpen,
  check(_caller, { flags }) {
    if (!flags.includes("no_auth")) throw new AccessError(NO_AUTH);
  },
};

/** A queued or a blocked request is judged again when it runs, since the rules may have changed. */
export const permission: Rule = {
  origins: ["client", "plain", "transaction", "script", "retry"],
  isInForce: ({ userId, context }) => context.users.restricts(userId),
  check(caller, command, args) {
    const user = caller.context.users.withId(caller.userId);
    const database = caller.queue === null ? caller.database : ANY_DATABASE;
    const objection = objectionTo(user, command, args, database);
    if (objection !== null) throw deny(caller, command, args, objection);
  },
};

/** The other protocols must be no way around `rename-command`. */
export const renamed: Rule = {
  origins: ["plain"],
  isInForce: ({ context }) => context.renames.size > 0,
  check({ context }, { fullName }) {
    const [name] = fullName.split("|");
    if (context.renames.has(name)) throw new AccessError(`rename-command has disabled '${name}'`);
  },
};

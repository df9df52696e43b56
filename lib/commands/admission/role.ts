/** The rules that follow from the server's place in replication. */

import { PRIMARY } from "../../access/identity.ts";
import { CommandError } from "../errors.ts";
import type { Command } from "../rows/command.ts";
import type { Caller } from "./caller.ts";
import { type Rule, writerOf } from "./rule.ts";

/**
 * Refuses a write before it is queued or paused, and a transaction before any of it has run. The store
 * asks again under the lock, in `beginWrite`.
 */
export const writable: Rule = {
  origins: ["client", "plain", "transaction", "script"],
  isInForce: ({ userId, context: { store: { role } } }) =>
    (role.isFollower || role.lacksReplicas || role.cannotSave) && userId !== PRIMARY,
  check(caller, command) {
    if (writerOf(caller, command).writes) caller.context.store.role.admitClientWrite();
  },
};

/** Part of a primary's data would give wrong answers. A replica can lose its copy at any moment. */
export const wholeCopy: Rule = {
  origins: ["client", "plain", "transaction", "retry"],
  isInForce: ({ context }) => context.store.role.isFollower || context.replication.lacksCopy,
  check: requireCopy,
  confirm: requireCopy,
};

function requireCopy({ context }: Caller, { flags, traits }: Command): void {
  if (!context.replication.lacksCopy) return;
  if (!flags.includes("readonly") && !traits.includes("reads_data")) return;
  throw new CommandError("LOADING This replica has no whole copy of its primary's data");
}

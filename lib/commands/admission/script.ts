/** The rules for what a script may run, and for what others may while it overruns. */

import { BUSY, CommandError } from "../errors.ts";
import type { Rule } from "./rule.ts";

export const inScript: Rule = {
  origins: ["script"],
  isInForce: () => true,
  check({ isReadOnly }, { runsInScripts, mayWrite }) {
    if (!runsInScripts) throw new CommandError("ERR This Redis command is not allowed from script");
    if (!isReadOnly || !mayWrite) return;
    throw new CommandError("ERR Write commands are not allowed from read-only scripts.");
  },
};

/** Unlike Redis, this lets CONFIG through, so that the script can be given more time, or none. */
export const busyScript: Rule = {
  origins: ["client", "plain"],
  isInForce: ({ context }) => context.scripts.status.isOverdue,
  check(_caller, { flags, traits }) {
    if (!flags.includes("allow_busy") && !traits.includes("while_busy")) {
      throw new CommandError(BUSY);
    }
  },
};

/** The part of the rule for a busy script that applies while a request waits for its locks. */

import type { GiveUp } from "../../store/mod.ts";
import type { Context } from "../context/context.ts";
import { BUSY, CommandError } from "../errors.ts";

/** Makes what ends a connection's wait for the locks of a script that passes its time limit. */
export function givingUpIfBusy({ scripts }: Context): GiveUp {
  return () => {
    if (scripts.status.isOverdue) throw new CommandError(BUSY);
  };
}

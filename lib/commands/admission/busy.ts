/** The part of the rule for a busy script that applies while a request waits for its locks. */

import type { GiveUp } from "../../store/mod.ts";
import type { Context } from "../context/context.ts";
import { BUSY, CommandError } from "../errors.ts";

/**
 * Returns a callback that ends a wait for locks with BUSY, once the script that holds them is past
 * its time limit.
 */
export function givingUpIfBusy({ scripts }: Context): GiveUp {
  return () => {
    if (scripts.status.isOverdue) throw new CommandError(BUSY);
  };
}

/** The rules that make a request wait. */

import { CommandError } from "../errors.ts";
import { type Rule, writerOf } from "./rule.ts";

/** Redis refuses data commands while it loads. Here they wait, so a client needs no retry. */
export const loading: Rule = {
  origins: ["client", "plain"],
  isInForce: ({ context }) => context.availability.isLoading,
  check(_caller, { traits }) {
    if (!traits.includes("reports_loading")) return;
    throw new CommandError("LOADING Redis is loading the dataset in memory");
  },
  holds: (_caller, { flags, firstKey, group }) =>
    !flags.includes("loading") || firstKey > 0 || group === "transactions",
};

/** While a primary changes places with a replica, writes wait, and on that replica reads do too. */
export const handover: Rule = {
  origins: ["client", "plain"],
  isInForce: ({ context }) => context.availability.handoverHolds !== null,
  holds: (caller, command) =>
    writerOf(caller, command).mayWrite ||
    (caller.context.availability.handoverHolds === "data" &&
      (command.flags.includes("readonly") || command.traits.includes("reads_data"))),
};

/** Unlike Redis, this lets `CLIENT UNPAUSE` through, or nothing could end a long pause. */
export const pause: Rule = {
  origins: ["client", "plain"],
  isInForce: ({ context }) => context.availability.pause !== null,
  holds: (caller, command) =>
    !command.traits.includes("while_paused") &&
    (caller.context.availability.pause === "all" || writerOf(caller, command).mayWrite),
};

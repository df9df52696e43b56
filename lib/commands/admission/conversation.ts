/** The rules for a RESP connection that is in a transaction, or is listening. */

import { CommandError } from "../errors.ts";
import type { Rule } from "./rule.ts";

export const transaction: Rule = {
  origins: ["client"],
  isInForce: ({ queue }) => queue !== null,
  check(_caller, { flags }) {
    if (!flags.includes("no_multi")) return;
    throw new CommandError("ERR Command not allowed inside a transaction");
  },
};

export const monitor: Rule = {
  origins: ["client"],
  isInForce: ({ conversation }) => conversation!.subscriptions.isMonitor,
  check(_caller, { writes, flags }) {
    if (!writes && !flags.includes("readonly")) return;
    throw new CommandError("ERR Replica can't interact with the keyspace");
  },
};

/** In RESP2 a client could not tell a reply from a message. */
export const subscription: Rule = {
  origins: ["client"],
  isInForce: ({ conversation }) =>
    conversation!.subscriptions.isSubscribed && !conversation!.reply.resp3,
  check(_caller, { traits, fullName }) {
    if (traits.includes("while_subscribed")) return;
    throw new CommandError(
      `ERR Can't execute '${fullName}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / ` +
        "QUIT / RESET are allowed in this context",
    );
  },
};

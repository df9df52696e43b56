/** The rules that ask who the caller is. */

import { isProtected } from "../../access/exposure.ts";
import { NO_AUTH } from "../errors.ts";
import { AccessError, type Rule } from "./rule.ts";

export const authentication: Rule = {
  origins: ["client", "plain"],
  isInForce: ({ isAuthenticated, context }) => !isAuthenticated && context.token !== null,
  check(_caller, { flags }) {
    if (!flags.includes("no_auth")) throw new AccessError(NO_AUTH);
  },
};

/** Judges a client that nothing vouches for: there is no token, and it is on another host. */
export const protectedMode: Rule = {
  origins: ["client", "transaction"],
  isInForce: ({ isLocal, context }) => !isLocal && isProtected(context.settings),
  check(_caller, { traits }) {
    if (!traits.includes("protected")) return;
    throw new AccessError(
      "DENIED with no auth-token set, only clients on the server's own host may use this command;" +
        " set auth-token, or protected-mode = no",
    );
  },
};

/** The rules that ask who the caller is. */

import { NO_AUTH } from "../errors.ts";
import { AccessError, type Rule } from "./rule.ts";

export const authentication: Rule = {
  origins: ["client", "plain"],
  isInForce: ({ isAuthenticated, context }) => !isAuthenticated && context.token !== null,
  check(_caller, { flags }) {
    if (!flags.includes("no_auth")) throw new AccessError(NO_AUTH);
  },
};

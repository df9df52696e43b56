/** The guard of `protected-mode`, for commands that reconfigure, stop or copy the whole server. */

import { isLoopback, isProtected } from "../../../access/exposure.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError } from "../../errors.ts";

/** Refuses a client that nothing vouches for: there is no token, and it is on another host. */
export function requireAdministrator({ context: { settings }, client }: CommandCall): void {
  if (!isProtected(settings) || isLoopback(client.connection.remote)) return;
  throw new CommandError(
    "DENIED with no auth-token set, only clients on the server's own host may use this command;" +
      " set auth-token, or protected-mode = no",
  );
}

/** memcached's text-mode authentication: a `set` of any key, whose value is `USER PASSWORD`. */

import { Counter } from "../../../stats/counters.ts";
import { Step } from "../../protocol.ts";
import { isValidLogin, MAX_CREDENTIALS_BYTES } from "../credentials.ts";
import { readLength } from "./arguments.ts";
import { clientError } from "./errors.ts";
import type { Request } from "./request.ts";
import type { Exchange } from "./exchange.ts";
import { STORED } from "./classic_commands.ts";

const SPACE = 0x20;

/** A failure closes the connection. */
export function authenticate(session: Exchange, request: Request): Step {
  const { context } = session;
  const credentials = request.items.write.value;
  // memcached answers this whether or not it ends in `noreply`.
  session.noReply = false;
  const lengthBytes = readLength(request.words[3]);
  if (lengthBytes <= MAX_CREDENTIALS_BYTES) {
    session.expectData(lengthBytes);
    if (!session.takeData(credentials)) return Step.NeedInput;
    if (isValidLogin(credentials, SPACE, context)) session.caller.logIn();
  }
  if (session.caller.isAuthenticated) return session.reply(STORED);
  context.counters.add(Counter.AuthFailures);
  throw clientError("authentication failure", true);
}

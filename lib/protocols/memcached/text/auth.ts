/** memcached's text-mode authentication: a `set` of any key, whose value is `USER PASSWORD`. */

import { Step } from "../../protocol.ts";
import { logIn, MAX_CREDENTIALS_BYTES } from "../credentials.ts";
import { readLength } from "./arguments.ts";
import { clientError } from "./errors.ts";
import type { Request } from "./request.ts";
import type { Exchange } from "./exchange.ts";
import { STORED } from "./classic_commands.ts";

const SPACE = 0x20;

/** A failure closes the connection. */
export function authenticate(session: Exchange, request: Request): Step {
  const credentials = request.items.write.value;
  // memcached answers this whether or not it ends in `noreply`.
  session.noReply = false;
  const lengthBytes = readLength(request.words[3]);
  if (lengthBytes <= MAX_CREDENTIALS_BYTES) {
    session.expectData(lengthBytes);
    if (!session.takeData(credentials)) return Step.NeedInput;
    if (logIn(session, credentials, SPACE)) return session.reply(STORED);
  } else session.caller.refuseLogin();
  throw clientError("authentication failure", true);
}

/** memcached's text-mode authentication: a `set` of any key, whose value is `USER PASSWORD`. */

import type { Slice } from "../../memory/bytes.ts";
import { Counter } from "../../stats/counters.ts";
import { Step } from "../protocol.ts";
import { readLength } from "./arguments.ts";
import { clientError } from "./errors.ts";
import type { Request } from "./request.ts";
import type { MemcachedSession } from "./session.ts";
import { STORED } from "./text_commands.ts";

/** Above any token with a user's name, and all the data that is buffered for a stranger. */
const MAX_CREDENTIALS_BYTES = 4096;
const SPACE = 0x20;

/** The password is the token, and the user may be anyone. A failure closes the connection. */
export function authenticate(session: MemcachedSession, request: Request): Step {
  const { token, counters } = session.context;
  const credentials = request.write.value;
  // memcached answers this whether or not it ends in `noreply`.
  session.noReply = false;
  const lengthBytes = readLength(request.words[3]);
  if (lengthBytes <= MAX_CREDENTIALS_BYTES) {
    session.expectData(lengthBytes);
    if (!session.takeData(credentials, MAX_CREDENTIALS_BYTES)) return Step.NeedInput;
    session.authenticated = dropUser(credentials) && token!.matches(credentials);
  }
  if (session.authenticated) return session.reply(STORED);
  counters.add(Counter.AuthFailures);
  throw clientError("authentication failure", true);
}

/** Narrows `credentials` to what follows the first space. Returns false when there is none. */
function dropUser(credentials: Slice): boolean {
  const { region, start, length } = credentials;
  const from = region.bytes.subarray(start, start + length).indexOf(SPACE) + 1;
  credentials.point(region, start + from, length - from);
  return from > 0;
}

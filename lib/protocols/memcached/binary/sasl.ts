/** SASL, with the one mechanism PLAIN: `[IDENTITY] NUL USER NUL PASSWORD`. */

import { EMPTY, Slice } from "../../../memory/bytes.ts";
import { Step } from "../../protocol.ts";
import { dropThrough, logIn, MAX_CREDENTIALS_BYTES } from "../credentials.ts";
import type { Exchange } from "./exchange.ts";
import { authFailure, Status, unknownCommand } from "./status.ts";

const PLAIN = Slice.of("PLAIN");
const AUTHENTICATED = Slice.of("Authenticated");
const NUL = 0;

const mechanism = new Slice();
const credentials = new Slice();

export function listMechanisms(session: Exchange): Step {
  requireSasl(session);
  session.reply.done(0, PLAIN);
  return Step.Continue;
}

/** The key names the mechanism. A failure closes the connection. */
export function authenticate(session: Exchange): Step {
  const { packet, reply, caller } = session;
  requireSasl(session);
  if (packet.key(mechanism).isWord("plain") && packet.valueBytes <= MAX_CREDENTIALS_BYTES) {
    if (!packet.takeValue(credentials)) return Step.NeedInput;
    // A client may name the mechanism first, and send its credentials in a second step.
    if (credentials.length === 0) {
      reply.named(Status.AuthContinue, EMPTY);
      return Step.Continue;
    }
    if (dropThrough(credentials, NUL)) {
      if (!logIn(session, credentials, NUL)) throw authFailure();
      reply.done(0, AUTHENTICATED);
      return Step.Continue;
    }
  }
  caller.refuseLogin();
  throw authFailure();
}

/** This is how a memcached without SASL answers, and clients that have a password then go on. */
function requireSasl({ caller, context }: Exchange): void {
  if (caller.isAuthenticated && context.users.isOpen && context.users.count === 1) {
    throw unknownCommand();
  }
}

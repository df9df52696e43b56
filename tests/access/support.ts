/** Helpers for the tests of users. */

import { loadInvocation } from "../../lib/config/mod.ts";
import { startServer } from "../../lib/server/server.ts";
import { assert } from "../support/assert.ts";
import { RespClient } from "../support/resp.ts";
import { LOOPBACK, QUICK_START } from "../support/server.ts";

export const words = (text) => text.split(" ");

/** `ask("GET a")`, for a client with or without a socket. */
export const asking = (client) => (text, ...more) => client.call(...words(text), ...more);

/** A client with `ask`, logged in if a user is given. Every user's password is `pw`. */
export async function connect(server, user) {
  const client = await RespClient.connect(server.port("resp-addr"));
  if (user) assert.equal(await client.call("AUTH", user, "pw"), "OK");
  return Object.assign(client, { ask: asking(client) });
}

/** A server as the command line would start it, on free ports. */
export async function startWith(...args) {
  const flags = Object.entries({ ...LOOPBACK, ...QUICK_START, "log-level": "error" })
    .map(([key, value]) => `--${key}=${value}`);
  const server = await startServer(loadInvocation([...flags, ...args], {}).settings);
  return {
    port: (listener = "addr") => server.addresses[listener].port,
    [Symbol.asyncDispose]: () => server.stop(),
  };
}

/** A reply of names and values in turn, as an object. */
export const fieldsOf = (reply) =>
  Object.fromEntries(reply.flatMap((name, at) => at % 2 === 0 ? [[name, reply[at + 1]]] : []));

/**
 * memcached's protocols, as docs/memcached.md describes them. `text/` and `binary/` frame requests
 * and word replies; what a command does is in `items.ts`, once for both.
 */

import type { Protocol } from "../protocol.ts";
import { farewellPacket } from "./binary/reply.ts";
import { BinarySession } from "./binary/session.ts";
import { Items } from "./items.ts";
import { COMMAND_NAMES } from "./tally.ts";
import { Request } from "./text/request.ts";
import { TextSession } from "./text/session.ts";

export { REQUEST_MAGIC as MEMCACHED_BINARY_MAGIC } from "./binary/packet.ts";

/** The text and meta commands. */
export const memcached: Protocol = {
  name: "memcached",
  commands: COMMAND_NAMES,
  start(context) {
    const request = new Request(context);
    return (client) => new TextSession(context, client, request);
  },
  farewell: (cause) => new TextEncoder().encode(`SERVER_ERROR ${cause}\r\n`),
};

/** Its commands are counted with those of the text protocol, under the same names. */
export const memcachedBinary: Protocol = {
  name: "memcached",
  commands: COMMAND_NAMES,
  start(context) {
    const items = new Items(context);
    return (client) => new BinarySession(context, client, items);
  },
  farewell: farewellPacket,
};

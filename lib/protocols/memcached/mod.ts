/** memcached's text and meta protocols, as docs/memcached.md describes them. */

import type { Protocol } from "../protocol.ts";
import { BinaryRefusal } from "./binary_refusal.ts";
import { COMMAND_NAMES } from "./commands.ts";
import { Request } from "./request.ts";
import { MemcachedSession } from "./session.ts";

export const memcached: Protocol = {
  name: "memcached",
  commands: COMMAND_NAMES,
  share: BinaryRefusal.share,
  start(context, shared = BinaryRefusal.share()) {
    const request = new Request(context.store);
    const binaryRefusal = new BinaryRefusal(context, shared);
    return (client) => new MemcachedSession(context, client, request, binaryRefusal);
  },
  farewell: (cause) => new TextEncoder().encode(`SERVER_ERROR ${cause}\r\n`),
};

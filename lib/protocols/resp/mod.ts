/** Redis's protocol, RESP2 and RESP3, as docs/redis.md describes it. */

import type { Protocol } from "../protocol.ts";
import { Call } from "./call.ts";
import { Peer } from "./peer.ts";
import { RespSession } from "./session.ts";
import { TABLE } from "./table.ts";

export const resp: Protocol = {
  name: "resp",
  commands: TABLE.commands.map((command) => command.name),
  start(context) {
    const call = new Call(context, TABLE);
    return (client) => new RespSession(call, new Peer(context, client));
  },
  farewell: (cause) => new TextEncoder().encode(`-ERR ${cause}\r\n`),
};

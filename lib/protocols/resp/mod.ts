/** Redis's protocol, RESP2 and RESP3, as docs/redis.md describes it. */

import { MAX_CONNECTIONS_REACHED, type Protocol } from "../protocol.ts";
import { Call } from "./call.ts";
import { ClientTable } from "./client_table.ts";
import { Peer } from "./peer.ts";
import { Pipeline } from "./pipeline.ts";
import { RespSession } from "./session.ts";
import { StringRun } from "./string_run.ts";
import { TABLE } from "./table.ts";

export const resp: Protocol = {
  name: "resp",
  commands: TABLE.commands.map((command) => command.name),
  share: ClientTable.reserve,
  start(context, shared) {
    const clients = new ClientTable(shared!);
    const call = new Call(context, TABLE);
    const pipeline = new Pipeline(TABLE, context.store);
    const strings = new StringRun(call);
    return (client) => new RespSession(call, strings, pipeline, new Peer(context, client, clients));
  },
  farewell(cause) {
    // Clients know this one by Redis's words.
    const text = cause === MAX_CONNECTIONS_REACHED ? "max number of clients reached" : cause;
    return new TextEncoder().encode(`-ERR ${text.replace(/[\r\n]/g, " ")}\r\n`);
  },
};

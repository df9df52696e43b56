/** Redis's protocol, RESP2 and RESP3, as docs/compatibility.md describes it. */

import { MAX_CONNECTIONS_REACHED, type Protocol } from "../protocol.ts";
import { CommandCall } from "../../commands/dispatch/command_call.ts";
import { ClientTable } from "../../commands/client/client_table.ts";
import { RespClient } from "../../commands/client/resp_client.ts";
import { BlockedRequestRunner } from "../../commands/dispatch/blocked_request.ts";
import { FastFramer } from "./fast_framer.ts";
import { RespSession } from "./session.ts";
import { TABLE } from "../../commands/table.ts";

export const resp: Protocol = {
  name: "resp",
  commands: TABLE.rows.map((command) => command.fullName),
  start(context, clientTable) {
    const clients = new ClientTable(clientTable);
    const table = TABLE.renamed(context.renames);
    const call = new CommandCall(context, table);
    const framer = new FastFramer(table, context.store);
    context.messaging.waiters.runner = new BlockedRequestRunner(context, table);
    return (connection) =>
      new RespSession(call, framer, new RespClient(context, connection, clients));
  },
  farewell(cause) {
    // Client libraries recognise a full server by Redis's exact message.
    const text = cause === MAX_CONNECTIONS_REACHED ? "max number of clients reached" : cause;
    return new TextEncoder().encode(`-ERR ${text.replace(/[\r\n]/g, " ")}\r\n`);
  },
};

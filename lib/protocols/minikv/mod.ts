/** The MiniKV text protocol, as docs/protocol.md describes it. */

import type { Protocol } from "../protocol.ts";
import { COMMANDS } from "./commands.ts";
import { Request } from "./request.ts";
import { TextSession } from "./session.ts";

export const minikv: Protocol = {
  name: "minikv",
  commands: COMMANDS.map((command) => command.name),
  start(context) {
    const request = new Request(context.store);
    return (client) => new TextSession(context, client, request);
  },
  farewell: (cause) => new TextEncoder().encode(`SERVER_ERROR ${cause}\r\n`),
};

export { startsInline } from "./redis_hint.ts";

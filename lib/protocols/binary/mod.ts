/** The length-prefixed binary protocol, as docs/binary-protocol.md describes it. */

import { Key } from "../../store/mod.ts";
import type { Protocol } from "../protocol.ts";
import { COMMANDS, Status } from "./commands.ts";
import { BinarySession } from "./session.ts";

export const binary: Protocol = {
  name: "binary",
  commands: COMMANDS.map((command) => command.name),
  start(context) {
    const key = new Key(context.store);
    return (client) => new BinarySession(context, client, key);
  },
  // The format has no room for a cause.
  farewell: () => Uint8Array.of(1, 0, 0, 0, Status.Failure),
};

/** SYNC, as `redis-cli --rdb` sends it: one snapshot, with no commands after it. */

import { Buffer } from "node:buffer";
import { messageOf } from "../../../base/errors.ts";
import { writeSnapshot } from "../../../rdb/mod.ts";
import { giveWay } from "../../../base/timers.ts";
import { writeAll } from "../../../base/write_all.ts";
import type { Context } from "../../context/context.ts";
import type { RawSocket } from "../../context/raw_socket.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import type { CommandGroup } from "../../rows/mod.ts";

/** A client that takes nothing for this long is dropped. */
const STALL_LIMIT_MS = 60_000;

export const SYNC_COMMANDS: CommandGroup = {
  group: "server",
  commands: [
    {
      name: "sync",
      arity: 1,
      flags: ["admin", "noscript", "no_async_loading", "no_multi"],
      traits: ["reads_data"],
      summary: "Sends a dump in Redis's format, for redis-cli --rdb",
      run: sync,
    },
  ],
};

function sync(call: CommandCall): void {
  const { context, client } = call;
  client.handOver((socket) => sendSnapshot(socket, context, client.label));
}

/** Its size is not known beforehand, so a random mark comes before it and again after. */
async function sendSnapshot(socket: RawSocket, context: Context, client: string): Promise<void> {
  const { store, logger, replication } = context;
  const mark = Buffer.from(crypto.getRandomValues(new Uint8Array(20))).toString("hex");
  const historyId = replication.status().history.id;
  try {
    await send(socket, Buffer.from(`$EOF:${mark}\r\n`));
    for (const piece of writeSnapshot(store)) {
      await send(socket, piece);
      await giveWay();
    }
    // A replica that has begun a new copy meanwhile was emptied. Without the mark, the client fails.
    if (replication.lacksCopy || replication.status().history.id !== historyId) {
      throw new Error("the server changed its primary, or took a new copy from it");
    }
    await send(socket, Buffer.from(mark));
    logger.info("sent a dump", { client });
  } catch (error) {
    logger.warn("could not send a dump", { client, cause: messageOf(error) });
  }
}

/** Closes the socket if the client takes nothing for too long. */
async function send(socket: RawSocket, bytes: Uint8Array): Promise<void> {
  let stall: ReturnType<typeof setTimeout> | undefined;
  const allowMoreTime = (): void => {
    clearTimeout(stall);
    stall = setTimeout(() => socket.close(), STALL_LIMIT_MS);
  };
  allowMoreTime();
  try {
    await writeAll(socket, bytes, allowMoreTime);
  } finally {
    clearTimeout(stall);
  }
}

/** SYNC, as `redis-cli --rdb` sends it: one snapshot, with no commands after it. */

import { Buffer } from "node:buffer";
import { messageOf } from "../../../base/errors.ts";
import { printable } from "../../../base/logger.ts";
import { sleep } from "../../../base/timers.ts";
import { writeAll } from "../../../base/write_all.ts";
import type { Context } from "../../context/context.ts";
import type { RawSocket } from "../../context/raw_socket.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError } from "../../errors.ts";
import type { CommandGroup } from "../../rows/mod.ts";

/** A client that takes nothing for this long is dropped. */
const STALL_LIMIT_MS = 60_000;
const KEEPALIVE_MS = 1000;
const SEND_BYTES = 256 * 1024;
/** On one thread. Each has a file as large as the dump. */
const MAX_TRANSFERS = 2;

let transfers = 0;

export const SYNC_COMMANDS: CommandGroup = {
  group: "server",
  commands: [
    {
      name: "sync",
      arity: 1,
      flags: ["admin", "noscript", "no_async_loading", "no_multi"],
      traits: ["reads_data"],
      summary: "Sends a snapshot in Redis's format, for redis-cli --rdb",
      run: sync,
    },
  ],
};

function sync(call: CommandCall): void {
  const { context, client } = call;
  if (transfers >= MAX_TRANSFERS) {
    throw new CommandError("ERR too many snapshots are being sent: try again when one has ended");
  }
  client.handOver((socket) => sendSnapshot(socket, context, client.label));
}

async function sendSnapshot(socket: RawSocket, context: Context, client: string): Promise<void> {
  const { logger } = context;
  transfers++;
  try {
    using file = await takeSnapshot(socket, context);
    await send(socket, Buffer.from(`$${file.statSync().size}\r\n`));
    const buffer = new Uint8Array(SEND_BYTES);
    for (let count; (count = await file.read(buffer)) !== null;) {
      await send(socket, buffer.subarray(0, count));
    }
    logger.info("sent a dump", { client });
  } catch (error) {
    logger.warn("could not send a dump", { client, cause: messageOf(error) });
  } finally {
    transfers--;
  }
}

/** Meanwhile the client gets empty lines, as from Redis. They also show whether it is still there. */
async function takeSnapshot(socket: RawSocket, context: Context): Promise<Deno.FsFile> {
  const { snapshots, settings } = context;
  const waiting = new AbortController();
  const keepingAlive = (async () => {
    while (await sleep(KEEPALIVE_MS, waiting.signal)) await send(socket, Buffer.from("\n"));
  })().catch((error) => waiting.abort(error));
  const taking = snapshots.takeUnnamed(settings.walPath, waiting.signal).finally(() => {
    waiting.abort();
    return keepingAlive;
  });
  try {
    return await taking;
  } catch (error) {
    const cause = printable(messageOf(error));
    await send(socket, Buffer.from(`-ERR could not take a snapshot: ${cause}\r\n`));
    throw error;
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

/** Loads and inspects a server over RESP, which both MiniKV and Redis speak. */
import { setTimeout as sleep } from "node:timers/promises";
import { Connection } from "./connection.ts";
import { waitUntil } from "./processes.ts";
import {
  call,
  encodeResp,
  infoLines,
  PROTOCOLS,
  readResp,
  readStats,
  type Stats,
} from "./protocols.ts";
import type { Server } from "./server.ts";

/** The value that cases write, unless they state a size. */
export const VALUE: string = "x".repeat(128);

const BATCH_BYTES = 128 * 1024;
/** Redis refreshes the resident size that it reports ten times a second. */
const RESIDENT_REFRESH_MS = 150;

/** The 16-byte name that redis-benchmark makes of `key:__rand_int__`. */
export function keyName(index: number): string {
  return `key:${String(index).padStart(12, "0")}`;
}

/** Sends one command on a connection of its own. */
export async function command(server: Server, ...words: string[]): Promise<string | null> {
  using connection = await Connection.open(server.addresses.redis);
  return await call(connection, ...words);
}

/** Empties the server. */
export function flush(server: Server): Promise<unknown> {
  return command(server, "FLUSHALL");
}

/** Makes a server a replica, and waits until it has its primary's data. */
export async function follow(replica: Server, primary: Server): Promise<void> {
  const { hostname, port } = primary.addresses.redis;
  using connection = await Connection.open(replica.addresses.redis);
  await call(connection, "REPLICAOF", hostname, `${port}`);
  const isUp = async () =>
    (await call(connection, "INFO", "replication"))!.includes("master_link_status:up");
  await waitUntil("the first sync", isUp);
}

/** The server's INFO. */
export function info(server: Server): Promise<Stats> {
  return readStats(PROTOCOLS.redis, server.addresses.redis);
}

/** The CPU time that a server has used. A whole INFO would add milliseconds of its own. */
export async function cpuSeconds(server: Server): Promise<number> {
  const statsLines = (connection: Connection) => infoLines(connection, "cpu");
  const stats = await readStats({ ...PROTOCOLS.redis, statsLines }, server.addresses.redis);
  return stats("used_cpu_user") + stats("used_cpu_sys");
}

/** The resident size of a server that has just gone quiet. */
export async function residentBytes(server: Server): Promise<number> {
  await sleep(RESIDENT_REFRESH_MS);
  return (await info(server))("used_memory_rss");
}

/** Waits until a primary's replica has all its writes. */
export async function awaitReplica(primary: Server): Promise<void> {
  using connection = await Connection.open(primary.addresses.redis);
  // WAIT covers only what its own connection has written.
  await call(connection, "SET", "written", "last");
  if (await call(connection, "WAIT", "1", "30000") !== "1") {
    throw new Error(`The replica of ${primary.name} did not catch up`);
  }
}

/** Waits out any rewrite of the log, which would take the core from the other side's run. */
export function settle(server: Server): Promise<void> {
  const isQuiet = async () => (await info(server))("aof_rewrite_in_progress") === 0;
  return server.settings.log ? waitUntil("the log rewrite to end", isQuiet) : Promise.resolve();
}

/** Pipelines `count` commands. The first refusal throws, unless `onRefusal` takes them. */
export async function pipeline(
  server: Server,
  count: number,
  commandAt: (index: number) => string[],
  onRefusal?: () => void,
): Promise<void> {
  using connection = await Connection.open(server.addresses.redis);
  async function readReplies(): Promise<void> {
    for (let index = 0; index < count; index++) {
      const reply = await readResp(connection);
      if (!(reply instanceof Error)) continue;
      if (!onRefusal) throw new Error(`${server.name} refused a command: ${reply.message}`);
      onRefusal();
    }
  }
  async function sendRequests(): Promise<void> {
    for (let index = 0; index < count;) {
      let batch = "";
      while (index < count && batch.length < BATCH_BYTES) batch += encodeResp(commandAt(index++));
      await connection.send(batch);
    }
  }
  await Promise.all([readReplies(), sendRequests()]);
}

/** Sets the first `keys` keys. `options` follow the value in each SET. */
export async function fill(
  server: Server,
  keys: number,
  valueBytes: number,
  ...options: string[]
): Promise<void> {
  const value = "x".repeat(valueBytes);
  await pipeline(server, keys, (index) => ["SET", keyName(index), value, ...options]);
  await settle(server);
}

/** Throws unless the server holds at least this many keys. */
export async function expectKeys(server: Server, keys: number): Promise<void> {
  const held = Number(await command(server, "DBSIZE"));
  if (held < keys) throw new Error(`${server.name} holds ${held} keys, not ${keys}`);
}

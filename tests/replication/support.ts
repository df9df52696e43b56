/** Helpers for the tests of replication. They take clients, and see only what a client can. */

import { assert } from "../support/assert.ts";
import { plain, RespClient } from "../support/resp.ts";
import { until } from "../support/until.ts";

export const connect = (server, options) => RespClient.connect(server.port("resp-addr"), options);

export const addressOf = (server) => `127.0.0.1:${server.port("resp-addr")}`;

/** INFO's fields, as text. */
export async function infoOf(client) {
  const lines = (await client.call("INFO")).split("\r\n").filter((line) => line.includes(":"));
  return Object.fromEntries(lines.map((line) => line.split(/:(.*)/s, 2)));
}

/** Waits until a field of INFO matches, and returns all the fields. */
export async function untilInfo(client, field, pattern) {
  let info;
  await until(async () => pattern.test((info = await infoOf(client))[field]))
    .catch(() => assert.fail(`${field} never matched ${pattern}: ${JSON.stringify(info)}`));
  return info;
}

/** Waits until the replica has applied all that the primary has. */
export async function caughtUp(primary, replica) {
  let infos;
  await until(async () => {
    const [first, second] = infos = [await infoOf(primary), await infoOf(replica)];
    return second.master_link_status === "up" && second.master_replid === first.master_replid &&
      second.slave_repl_offset === first.master_repl_offset;
  }).catch(() => assert.fail(`the replica never caught up: ${JSON.stringify(infos)}`));
}

const READERS = {
  string: (key) => ["GET", key],
  list: (key) => ["LRANGE", key, 0, -1],
  hash: (key) => ["HGETALL", key],
  set: (key) => ["SMEMBERS", key],
  zset: (key) => ["ZRANGE", key, 0, -1, "WITHSCORES"],
  stream: (key) => ["XINFO", "STREAM", key, "FULL", "COUNT", 0],
};

/** Every key of some databases, with its type, deadline and value, in no particular order. */
export async function keyspaceOf(client, databases = [0, 9]) {
  const ask = async (commands) => (await client.pipeline(commands)).map(plain);
  const keyspace = {};
  for (const database of databases) {
    await client.call("SELECT", database);
    const keys = await client.call("KEYS", "*");
    const types = await ask(keys.map((key) => ["TYPE", key]));
    const deadlines = await ask(keys.map((key) => ["PEXPIRETIME", key]));
    const values = await ask(keys.map((key, index) => READERS[types[index]](key)));
    for (const [index, key] of keys.entries()) {
      const [type, value] = [types[index], values[index]];
      keyspace[`${database} ${key}`] = [type, deadlines[index], inOrder(type, value)];
      if (type === "hash") {
        keyspace[`${database} ${key}`].push(await fieldDeadlines(client, key, value));
      }
    }
  }
  await client.call("SELECT", 0);
  return keyspace;
}

/** The fields that have deadlines, with them. Redis before 7.4 has no such command, and no such fields. */
async function fieldDeadlines(client, key, pairs) {
  const fields = pairs.filter((_, index) => index % 2 === 0).sort();
  const deadlines = await client.call("HPEXPIRETIME", key, "FIELDS", fields.length, ...fields);
  if (/^-ERR unknown command/.test(deadlines)) return [];
  return fields.map((field, index) => [field, deadlines[index]]).filter(([, time]) => time > 0);
}

function inOrder(type, value) {
  if (type === "set") return value.sort();
  if (type !== "hash") return value;
  return new Map(value.flatMap((field, index) => index % 2 ? [] : [[field, value[index + 1]]]));
}

export async function assertIdentical(primary, replica) {
  await caughtUp(primary, replica);
  const keyspace = await keyspaceOf(primary);
  assert.ok(Object.keys(keyspace).length > 0);
  assert.deepEqual(await keyspaceOf(replica), keyspace);
}

/** Writes `count` strings of `sizeBytes` each. */
export function fill(client, prefix, count, sizeBytes) {
  const value = "v".repeat(sizeBytes);
  return client.pipeline(Array.from({ length: count }, (_, at) => ["SET", prefix + at, value]));
}

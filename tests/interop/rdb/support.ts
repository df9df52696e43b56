/** A Redis and a MiniKV that look alike: `{ port, client, call }`, to be used with `await using`. */

import { callOf, readKeyspace } from "../../rdb/support.ts";
import { assert } from "../../support/assert.ts";
import { RespClient } from "../../support/resp.ts";
import { startTestServer } from "../../support/server.ts";
import { until } from "../../support/until.ts";
import { REFERENCE, startPeer } from "../peers.ts";
import { generateBatch, loadGenerators } from "../redis/differential.ts";
import { Picker } from "../redis/picker.ts";

async function withClient(server, port) {
  const client = await RespClient.connect(port);
  return {
    server,
    port,
    client,
    call: callOf(client),
    async [Symbol.asyncDispose]() {
      client[Symbol.dispose]();
      await server[Symbol.asyncDispose]();
    },
  };
}

export async function openPeer(peer, ...flags) {
  const process = await startPeer(peer, "--repl-diskless-sync-delay", "0", ...flags);
  const redis = await withClient(process, process.port);
  await until(async () => !(await redis.call("PING")).startsWith("-LOADING"));
  return { ...redis, folder: process.folder };
}

export const openRedis = (...flags) => openPeer(REFERENCE, ...flags);

export async function openMiniKv(options = {}) {
  const server = await startTestServer(options);
  return await withClient(server, server.port("resp-addr"));
}

export async function redisCli({ port }, args) {
  const command = new Deno.Command("redis-cli", { args: ["-p", `${port}`, ...args] });
  const { success, stderr } = await command.output();
  assert.ok(success, new TextDecoder().decode(stderr));
}

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** Every type, small and large, so that Redis uses each of its encodings. */
export async function fill({ client }) {
  const item = (n) =>
    [`item ${n}`, n * 7919 - 100_000, 2n ** 62n + BigInt(n), "ab".repeat(n)][n % 4];
  const entry = (n) => n % 9 ? ["n", n, "item", item(n)] : [`own ${n}`, "\x00\xff"];
  const replies = await client.pipeline([
    ["SELECT", 9],
    ["SET", "elsewhere", "v", "PXAT", 4102444800000],
    ["SELECT", 0],
    ["MSET", "", "", "integer", -70_000, "compressed", "abc".repeat(30_000), "\x00\xff", "\r\n"],
    ...[3, 700].flatMap((count) => [
      ["RPUSH", `list:${count}`, ...times(count, item)],
      ["SADD", `set:${count}`, ...times(count, item)],
      ["SADD", `integers:${count}`, ...times(count, (n) => n ** 3 - 5)],
      ["HSET", `hash:${count}`, ...times(2 * count, item)],
      ["ZADD", `zset:${count}`, "inf", "top", ...times(count, (n) => [n / 3, item(n)]).flat()],
      ["PEXPIREAT", `hash:${count}`, 4102444800000 + count],
    ]),
    ["XADD", "stream:small", "1-1", "n", 1],
    ["XADD", "stream:small", "1-2", "n", "v".repeat(20_000)],
    ["XGROUP", "CREATE", "stream:empty", "idle", "$", "MKSTREAM"],
    ...times(350, (n) => ["XADD", "stream", `${1 + (n >> 2) ** 6}-${n % 4}`, ...entry(n)]),
    ["XADD", "stream", `${2n ** 64n - 1n}-${2n ** 63n}`, "last", "one"],
    ["XGROUP", "CREATE", "stream", "workers", 0],
    ["XGROUP", "CREATE", "stream", "late", "$"],
    ...times(
      6,
      (n) => ["XREADGROUP", "GROUP", "workers", `c${n % 4}`, "COUNT", 30, "STREAMS", "stream", ">"],
    ),
    ["XACK", "stream", "workers", "1-1"],
    ["XDEL", "stream", "1-2", "65-0"],
  ]);
  assert.deepEqual(replies.filter(({ type }) => type === "-"), []);
  // A peer refuses those of the rest that it is too old for.
  await client.pipeline([
    ...times(4, (n) => ["XADD", "stream:new", `1-${n}`, "n", n]),
    ["XCFGSET", "stream:new", "IDMP-DURATION", 86_400],
    ...times(5, (n) => ["XADD", "stream:new", "IDMP", `p${n % 2}`, `name${9 - n}`, "*", "n", n]),
    ["XGROUP", "CREATE", "stream:new", "g", 0],
    ["XREADGROUP", "GROUP", "g", "c", "STREAMS", "stream:new", ">"],
    ["XNACK", "stream:new", "g", "FATAL", "IDS", 1, "1-2"],
    ["XNACK", "stream:new", "g", "FAIL", "IDS", 2, "1-3", "1-1"],
  ]);
  await client.pipeline([3, 700].flatMap((count) => [
    ["HSET", `timed:${count}`, ...times(count, (n) => [`f${n}`, item(n)]).flat()],
    ["HPEXPIREAT", `timed:${count}`, 4102444800000, "FIELDS", 1, "f0"],
    ["HPEXPIREAT", `timed:${count}`, 4202444800000, "FIELDS", 1, "f2"],
  ]));
}

const EXPIRY = /^(ex|px|exat|pxat)$/i;

/** Whether the peers' own replicas get the effect of a command. */
function isReplicated([name, ...args]) {
  // Redis grows a string for a BITFIELD whose writes all fail, and tells no replica.
  if (/^bitfield$/i.test(name)) return !args.some((arg) => /^fail$/i.test(arg));
  // Of two times, only the last is made absolute, and a replica refuses the mix.
  if (/^msetex$/i.test(name)) return args.filter((arg) => EXPIRY.test(arg)).length < 2;
  // Valkey takes a key that is named as an option for that option, as it rewrites the command.
  return !(/^h[gs]etex$/i.test(name) && /^[a-z]+$/i.test(args[0]));
}

/** Gives a function that sends a server batches of the differential test's random commands. */
export async function randomWriter(seed) {
  const generators = await loadGenerators();
  const pick = new Picker(seed);
  return async ({ port }, batches, { keepsData = false } = {}) => {
    const isWanted = (args) => isReplicated(args) && !(keepsData && /^flush/i.test(args[0]));
    using writer = await RespClient.connect(port);
    for (let batch = 0; batch < batches; batch++) {
      await writer.pipeline(generateBatch(pick, generators).filter(isWanted));
    }
  };
}

export const groupsOf = (keyspace) =>
  Object.values(keyspace).flatMap(({ value }) => value.groups ?? []);

/**
 * A server that repeats another's commands notes by its own clock when a consumer was seen. MiniKV
 * counts the entries that a group has read as the reference does, from which the other peers differ.
 */
export async function replayedKeyspace({ call }, peer) {
  const keyspace = await readKeyspace(call);
  for (const group of groupsOf(keyspace)) {
    for (const consumer of group.consumers) delete consumer["seen-time"];
    if (peer !== REFERENCE) delete group["entries-read"];
    // Its XCLAIM makes no consumer unless it claims an entry, where later versions always do.
    if (peer === "redis-7.0") {
      group.consumers = group.consumers.filter(({ pending }) => pending.length);
    }
  }
  return keyspace;
}

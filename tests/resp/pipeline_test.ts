import * as fc from "fast-check";
import { resp } from "../../lib/protocols/resp/mod.ts";
import { verifyStore } from "../../lib/store/keyspace/verify.ts";
import { Key } from "../../lib/store/mod.ts";
import { Probes } from "../../lib/store/prefetch/probes.ts";
import { setString } from "../../lib/store/types/string/mod.ts";
import { assert } from "../support/assert.ts";
import { seededRandom } from "../support/random.ts";
import { createRespHarness, encode, RespClient } from "../support/resp.ts";
import { startTestServer } from "../support/server.ts";
import { assertSplitsDoNotMatter } from "../support/session.ts";
import { bytes, createTestStore, withKey } from "../support/store.ts";
import { test } from "../support/test.ts";

/** Enough keys, or members, for the store to fetch them ahead. */
const NAMES = Array.from({ length: 9000 }, (_, index) => `name:${index}`);
const FILL = [
  ["MSET", ...NAMES.flatMap((name) => [name, name])],
  ["HSET", "hash", ...NAMES.flatMap((name) => [name, name])],
  ["SADD", "set", ...NAMES],
  ["ZADD", "zset", ...NAMES.flatMap((name, index) => [index, name])],
];

test("a request at the edge of what a pipeline frames reads as it does a byte at a time", () => {
  const get = encode(["GET", "k"]);
  const set = (line, value = "abc", ending = "\r\n") =>
    `*3\r\n$3\r\nSET\r\n$1\r\nk\r\n${line}\r\n${value}${ending}`;
  const replies = (request) => assertSplitsDoNotMatter(resp, {}, get + request + get, [1]);
  for (const length of [0, 1, 9, 10, 99, 100, 999, 1000, 9999, 10_000]) {
    const value = "\r".repeat(length);
    assert.equal(replies(set(`$${length}`, value)), `$-1\r\n+OK\r\n$${length}\r\n${value}\r\n`);
  }
  for (const count of [7, 8, 9]) {
    assert.match(replies(encode(["SADD", "k", ...NAMES.slice(0, count)])), RegExp(`:${count}\r`));
  }
  for (
    const broken of [
      ...["$03", "$00", "$", "$:", "$/", "$3 ", "$1:", "#3", "#13", "$3\r"].map((line) =>
        set(line)
      ),
      ...["\r\r", "\n\n", "\n\r"].map((ending) => set("$3", "abc", ending)),
      ...["*02", "*:", "$2", "*2\r"].map((line) => get.replace("*2", line)),
    ]
  ) assert.match(replies(broken), /^\$-1\r\n-ERR /, JSON.stringify(broken));
});

test("fetching keys and members ahead changes no reply and no data", async () => {
  const name = fc.constantFrom("name:1", "name:2", "name:11", "nome:1", "other", "");
  const key = (usual) => fc.oneof({ weight: 12, arbitrary: fc.constant(usual) }, name);
  const command = (verbs, ...rest) => fc.tuple(fc.constantFrom(...verbs.split(" ")), ...rest);
  const request = fc.oneof(
    command("GET DEL EXISTS INCR ECHO", name),
    command("SET APPEND MGET", name, name),
    command("HGET HDEL HEXISTS", key("hash"), name),
    command("HSET", key("hash"), name, name),
    command("SADD SREM SISMEMBER", key("set"), name),
    command("ZSCORE ZREM ZRANK", key("zset"), name),
    command("ZADD ZINCRBY", key("zset"), fc.nat(9), name),
  );
  const rare = fc.constantFrom(["SELECT", 1], ["SELECT", 0], ["SELECT", 0], ["MULTI"], ["EXEC"]);
  const servers = [0, 1].map(() => createRespHarness({ "max-memory-bytes": "16mb" }));
  const [together, alone] = servers.map((server) => server.connect());
  for (const client of [together, alone]) client.send(FILL.map(encode).join(""));
  assert.ok(servers[0].store.prefetcher.isWorthwhile);
  const requests = fc.array(fc.oneof({ weight: 20, arbitrary: request }, rare), { minLength: 40 });
  await fc.assert(
    fc.property(requests, (commands) => {
      const texts = commands.map(encode);
      assert.equal(together.send(texts.join("")), texts.map((text) => alone.send(text)).join(""));
    }),
    { seed: 1, numRuns: 200 },
  );
  verifyStore(servers[0].store);
});

test("fetching ahead finds each key's own entry, whichever pool it is in", () => {
  const { store } = createTestStore({ maxMemoryBytes: 8 * 2 ** 30, singleLock: true });
  for (const name of NAMES) withKey(store, name, (key) => setString(key, bytes(name)));
  const keys = NAMES.slice(0, 16).map((name) => new Key(store).point(0, bytes(name)));
  assert.ok(new Set(keys.map(({ shard }) => shard.pool)).size > 1);
  store.beginBatch();
  store.lockAll();
  for (const key of keys) assert.ok(key.exists());
  const probes = new Probes();
  const memories = [];
  for (const { poolNumber, words } of store.shards) memories[poolNumber] = words;
  for (const { shard, hash } of keys) probes.add(shard, shard.index.tableOf(0), hash);
  probes.follow(memories);
  store.endBatch();
  assert.deepEqual([...probes.found], keys.map(({ entry }) => entry));
});

test("fetching ahead reads a bounded number of words, whatever another thread has left in them", () => {
  const { store } = createTestStore();
  const [shard] = store.shards;
  const random = seededRandom(1);
  const probes = new Probes();
  let reads = 0;
  const countedWords = new Proxy({}, {
    get(_, at) {
      assert.ok(++reads <= 40, "a probe went on");
      return shard.words[at];
    },
  });
  const table = shard.blobs.word(shard.index.tableOf(0));
  for (let round = 0; round < 500; round++) {
    for (let at = table; at < table + 4; at++) shard.words[at] = random(2 ** 16) << random(17);
    probes.count = reads = 0;
    probes.add(shard, shard.index.tableOf(0), random(2 ** 31));
    probes.follow({ [shard.poolNumber]: countedWords });
  }
});

test("fetching ahead gives up after 64 slots that all look taken", () => {
  const [shard] = createTestStore().store.shards;
  const probes = new Probes();
  let reads = 0;
  probes.add(shard, shard.index.tableOf(0), 0);
  probes.follow({ [shard.poolNumber]: new Proxy({}, { get: () => ++reads }) });
  // Two lines are fetched, and then each slot's hash and reference are read.
  assert.deepEqual([reads, probes.found[0]], [2 + 64 * 2, 0]);
});

test("fetching ahead survives other threads replacing the collection", async () => {
  await using server = await startTestServer({ threads: 4 });
  const wrongReplies = [];
  let isChurning = true;
  const reading = Array.from({ length: 8 }, async () => {
    using client = await RespClient.connect(server.port("resp-addr"));
    const fields = NAMES.slice(0, 64);
    while (isChurning) {
      const replies = await client.pipeline(fields.map((field) => ["HGET", "hash", field]));
      wrongReplies.push(
        ...replies.filter(({ value }, at) => value !== null && value !== fields[at]),
      );
    }
  });
  using writer = await RespClient.connect(server.port("resp-addr"));
  for (let round = 0; round < 12; round++) {
    await writer.pipeline([FILL[1], FILL[2], round % 2 ? ["FLUSHALL"] : ["DEL", "hash"]]);
  }
  isChurning = false;
  await Promise.all(reading);
  assert.deepEqual(wrongReplies, []);
});

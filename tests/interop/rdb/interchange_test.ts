import { payload } from "../../rdb/builder.ts";
import { SAMPLES, VALKEY_SAMPLE } from "../../rdb/samples.ts";
import { readKeyspace, readValue, temporaryFile } from "../../rdb/support.ts";
import { assert } from "../../support/assert.ts";
import { startTestServer } from "../../support/server.ts";
import { test } from "../../support/test.ts";
import { until } from "../../support/until.ts";
import { PEERS } from "../peers.ts";
import { fill, openMiniKv, openPeer, openRedis, redisCli } from "./support.ts";

const STRICT = ["--sanitize-dump-payload", "yes"];

test("the peers read the samples as the tests say that MiniKV must", async () => {
  for (
    const [peer, version, samples] of [
      ["redis-8.8", 14, SAMPLES],
      ["valkey-9.1", 80, [VALKEY_SAMPLE]],
    ]
  ) {
    await using redis = await openPeer(peer, ...STRICT);
    for (const { name, encoding, bytes, value } of samples) {
      const reply = await redis.call("RESTORE", name, 0, payload(encoding, bytes, version));
      assert.equal(reply, "OK", name);
      assert.deepEqual(await readValue(redis.call, name), value, name);
    }
  }
});

for (const peer of PEERS) {
  // MiniKV writes the deadlines of fields in Redis's form, which Valkey does not read.
  const isValkey = peer.startsWith("valkey");

  test(`DUMP and RESTORE carry every type from ${peer} and back`, async () => {
    await using redis = await openPeer(peer, ...STRICT);
    await using minikv = await openMiniKv();
    await fill(redis);
    for (const key of await redis.call("KEYS", "*")) {
      const routes = [[redis, minikv], [minikv, redis]];
      if (isValkey && key.startsWith("timed")) routes.pop();
      const value = await readValue(redis.call, key);
      for (const [from, to] of routes) {
        const dumped = await from.call("DUMP", key);
        assert.equal(await to.call("RESTORE", key, 0, dumped, "REPLACE"), "OK", key);
        assert.deepEqual(await readValue(to.call, key), value, key);
      }
    }
    // The peer goes on writing into the nodes that MiniKV made.
    assert.equal(await redis.call("XADD", "stream:small", "9-9", "n", 1), "9-9");
    assert.equal(await redis.call("XDEL", "stream:small", "1-1"), 1);
    assert.equal((await redis.call("XREVRANGE", "stream:small", "+", "-")).length, 2);
  });

  test(`a dump of ${peer} is imported, and what redis-cli --rdb then writes loads there`, async () => {
    using dump = temporaryFile();
    await using source = await openPeer(peer);
    await fill(source);
    await source.call("SAVE");
    const expected = await readKeyspace(source.call);
    const threads = PEERS.indexOf(peer) % 2 === 0 ? 1 : 4;
    await using minikv = await openMiniKv({ threads, "import-rdb": `${source.folder}/dump.rdb` });
    assert.deepEqual(await readKeyspace(minikv.call), expected);
    for (const key of isValkey ? ["timed:3", "timed:700"] : []) {
      await minikv.call("HPERSIST", key, "FIELDS", 2, "f0", "f2");
      for (const field of expected[`0/${key}`].value) field.length = 2;
    }
    await redisCli(minikv, ["--rdb", dump.path]);
    await using target = await openPeer(peer, "--dir", dump.folder, ...STRICT);
    assert.deepEqual(await readKeyspace(target.call), expected);
  });
}

test("INFO counts the keys that a snapshot gave and left out, as Redis's does", async () => {
  await using source = await openRedis("--enable-debug-command", "yes");
  await source.call("DEBUG", "SET-ACTIVE-EXPIRE", 0);
  await source.call("MSET", "a", 1, "b", 2);
  await source.call("SET", "gone", 3, "PX", 1);
  await source.call("DEBUG", "SLEEP", 0.002);
  await source.call("SAVE");
  const countsOf = async ({ call }) =>
    (await call("INFO", "persistence")).match(/rdb_last_load_keys_\w+:\d+/g).join();
  await using redis = await openRedis("--dir", source.folder);
  await using minikv = await openMiniKv({ "import-rdb": `${source.folder}/dump.rdb` });
  assert.equal(await countsOf(redis), "rdb_last_load_keys_expired:1,rdb_last_load_keys_loaded:2");
  assert.equal(await countsOf(minikv), await countsOf(redis));

  await using replica = await openMiniKv();
  assert.equal(await countsOf(replica), await countsOf(source));
  await redis.call("CONFIG", "SET", "repl-diskless-sync-delay", 0);
  await replica.call("REPLICAOF", "127.0.0.1", redis.port);
  await until(async () => (await countsOf(replica)).endsWith("loaded:2"));
});

test("a stream keeps its receipts, and the order of its released entries, there and back", async () => {
  await using redis = await openRedis(...STRICT);
  await using minikv = await openMiniKv();
  await fill(redis);
  const retry = ["XADD", "stream:new", "IDMP", "p1", "name8", "*", "n", "again"];
  const claim = "XREADGROUP GROUP g other COUNT 3 CLAIM 0 STREAMS stream:new >".split(" ");
  const id = await redis.call(...retry);
  for (const [from, to] of [[redis, minikv], [minikv, redis]]) {
    await to.call("RESTORE", "stream:new", 0, await from.call("DUMP", "stream:new"), "REPLACE");
  }
  for (const { call } of [minikv, redis]) {
    assert.equal(await call(...retry), id);
    const [[, entries]] = await call(...claim);
    assert.deepEqual(entries.map(([id]) => id), ["1-2", "1-3", "1-1"]);
  }
});

test("Redis's arrays and vector sets are refused by name", async () => {
  await using redis = await openRedis();
  for (
    const [command, cause] of [
      [["ARSET", "k", 0, "v"], /key "k" in database 0: it is an array/],
      [["VADD", "k", "VALUES", 2, 1, 1, "v"], /key "k" in database 0: .*module type vectorset/],
    ]
  ) {
    await redis.client.pipeline([["FLUSHALL"], command, ["SAVE"]]);
    await assert.rejects(startTestServer({ "import-rdb": `${redis.folder}/dump.rdb` }), cause);
  }
});

import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { payload } from "../../rdb/builder.ts";
import { NEWEST_ENCODING_OF_REDIS_7_0, SAMPLES } from "../../rdb/samples.ts";
import { readKeyspace, readValue, temporaryFile } from "../../rdb/support.ts";
import { assert } from "../../support/assert.ts";
import { startTestServer } from "../../support/server.ts";
import { test } from "../../support/test.ts";
import { fill, openMiniKv, openRedis, redisCli, withoutClockTimes } from "./support.ts";

/** Snapshots from servers that Debian lacks. They are not ours, so they lie beside the checkout. */
const NEWER = fileURLToPath(new URL("../../../../shared/rdb/", import.meta.url));

test("Redis reads the samples as the tests say that MiniKV must", async () => {
  await using redis = await openRedis("--sanitize-dump-payload", "yes");
  for (const { name, encoding, bytes, value } of SAMPLES) {
    if (encoding > NEWEST_ENCODING_OF_REDIS_7_0) continue;
    assert.equal(await redis.call("RESTORE", name, 0, payload(encoding, bytes)), "OK", name);
    assert.deepEqual(await readValue(redis.call, name), value, name);
  }
});

test("DUMP and RESTORE carry every type from Redis and back", async () => {
  await using redis = await openRedis("--sanitize-dump-payload", "yes");
  await using minikv = await openMiniKv();
  await fill(redis);
  for (const key of await redis.call("KEYS", "*")) {
    const value = await readValue(redis.call, key);
    for (const [from, to] of [[redis, minikv], [minikv, redis]]) {
      assert.equal(await to.call("RESTORE", key, 0, await from.call("DUMP", key), "REPLACE"), "OK");
      assert.deepEqual(await readValue(to.call, key), value, key);
    }
  }
  // Redis goes on writing into the nodes that MiniKV made.
  assert.equal(await redis.call("XADD", "stream:small", "9-9", "n", 1), "9-9");
  assert.equal(await redis.call("XDEL", "stream:small", "1-1"), 1);
  assert.equal((await redis.call("XREVRANGE", "stream:small", "+", "-")).length, 2);
});

test("a Redis dump is imported, and what redis-cli --rdb then writes loads in Redis", async () => {
  using dump = temporaryFile();
  await using source = await openRedis("--dir", dump.folder, "--dbfilename", "source.rdb");
  await fill(source);
  await source.call("SAVE");
  const expected = await readKeyspace(source.call);
  for (const threads of [1, 4]) {
    await using minikv = await openMiniKv({ threads, "import-rdb": `${dump.folder}/source.rdb` });
    assert.deepEqual(await readKeyspace(minikv.call), expected);
    await redisCli(minikv, ["--rdb", dump.path]);
    await using target = await openRedis("--dir", dump.folder, "--sanitize-dump-payload", "yes");
    assert.deepEqual(await readKeyspace(target.call), expected);
  }
});

test("dumps of Valkey 8 and Redis 7.4 import", { ignore: !existsSync(NEWER) }, async () => {
  await using redis = await openRedis();
  await redisCli(redis, [], Deno.readFileSync(`${NEWER}data.redis`));
  const expected = withoutClockTimes(await readKeyspace(redis.call));
  for (const file of ["version_11.rdb", "version_12.rdb"]) {
    await using minikv = await openMiniKv({ "import-rdb": NEWER + file });
    assert.deepEqual(withoutClockTimes(await readKeyspace(minikv.call)), expected);
  }
  await assert.rejects(
    startTestServer({ "import-rdb": `${NEWER}field_ttl.rdb` }),
    /key "session" in database 0: a hash field has a deadline/,
  );
});

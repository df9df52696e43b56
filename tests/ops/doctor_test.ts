import { Slice } from "../../lib/memory/bytes.ts";
import { Key } from "../../lib/store/core/key.ts";
import { setString } from "../../lib/store/types/string/mod.ts";
import { assert } from "../support/assert.ts";
import { RespClient } from "../support/resp.ts";
import { startTestServer } from "../support/server.ts";
import { withKey } from "../support/store.ts";
import { test } from "../support/test.ts";
import { TLS_OPTIONS } from "../support/tls.ts";
import { until } from "../support/until.ts";
import { Wire } from "../support/wire.ts";
import { assembleServer, diagnosed, get, getJson, run } from "./support.ts";
import { seededFractions, set, times } from "./support.ts";

const AS_JSON = { headers: { accept: "application/json" } };

test("a healthy server under ordinary load raises nothing", async () => {
  await using server = await startTestServer({ threads: 2 });
  using wire = await Wire.connect(server.port());
  const random = seededFractions();
  const popularKey = () => `user:${Math.floor(10_000 ** random())}`;
  await run(wire, times(3000, (index) => set(`user:${index}`, 50 + index % 500)));
  await run(wire, times(10_000, (i) => i % 10 ? `get ${popularKey()}\r\n` : set(popularKey(), 90)));

  const { status, body } = await diagnosed(server, /^OK +command_path/);
  assert.equal(status, 200, body);
  for (const line of body.trimEnd().split("\n")) assert.match(line, /^OK {3}[a-z_]+: \S/);
  assert.match(body, /^OK {3}memory_pressure: ok \(\d+% of budget\)$/m);
  assert.match(body, /^OK {3}shard_balance: ok \(max\/min ratio 1\.\dx\)$/m);
  assert.match(body, /^OK {3}uptime: (\d+m)?\d+s$/m);

  const report = await getJson(server, "/doctor", AS_JSON);
  assert.equal(report.status, "ok");
  assert.deepEqual(report.checks.map(({ name }) => name), body.match(/(?<=^OK {3})\w+/gm));
});

test("a full cache that thrashes is told that memory would help", async () => {
  await using server = await startTestServer({ "max-memory-bytes": "1mb", "shards": 4 });
  using wire = await Wire.connect(server.port());
  await run(wire, times(6000, (i) => `get k${i % 1200}\r\n${set(`k${i % 1200}`, 1000)}`));
  const { status, body, line } = await diagnosed(server, /^WARN eviction: more memory would help/);
  assert.equal(status, 200);
  assert.match(body, /^OK +memory_pressure: ok \((99|100)% of budget\)$/m);
  assert.match(line, /hit ratio 0%, [6-9]\d% with 1.5x .* raise max-memory-bytes to 1.5MiB$/);
});

test("a full store fails only while its policy has nothing to evict", async () => {
  await using server = await startTestServer({ "max-memory-bytes": "1mb" });
  using client = await RespClient.connect(server.port());
  await client.pipeline(Array.from({ length: 1200 }, (_, i) => ["SET", i, "x".repeat(1000)]));
  for (const policy of ["noeviction", "volatile-lru"]) {
    await client.call("CONFIG", "SET", "maxmemory-policy", policy);
    const cause = policy === "noeviction" ? "a full store" : policy;
    const { status, body } = await diagnosed(
      server,
      RegExp(`^FAIL memory_pressure: .* - ${cause}`),
    );
    assert.equal(status, 503);
    assert.match(body.match(/^\w+/gm).join(), /^(FAIL,)+(WARN,)*(OK,?)+$/);
    assert.equal((await getJson(server, "/doctor", AS_JSON)).status, "fail");
  }
  await client.pipeline(Array.from({ length: 1200 }, (_, i) => ["EXPIRE", i, 1000]));
  await diagnosed(server, /^OK +memory_pressure: ok \((99|100)%/);
});

test("so does a store that max-keys has filled, and the cure names that limit", async () => {
  await using server = await startTestServer({ "max-keys": 100 });
  using client = await RespClient.connect(server.port());
  await client.call("SELECT", 3);
  await client.pipeline(times(100, (i) => ["SET", i, "x"]));
  await diagnosed(server, /^OK +memory_pressure: ok \(0% of budget, 100% of max-keys\)/);
  for (const [policy, cause] of [["noeviction", "a full"], ["volatile-lru", "volatile-lru"]]) {
    await client.call("CONFIG", "SET", "maxmemory-policy", policy);
    const { line } = await diagnosed(server, RegExp(`^FAIL memory_pressure: high .* - ${cause}`));
    assert.match(line, /or raise max-keys \(100\)$/);
  }
  await client.pipeline(times(10, (i) => ["EXPIRE", i, 1000]));
  await diagnosed(server, /^OK +memory_pressure/);
});

test("the eviction of a queue is reported, and that of other collections is not", async () => {
  await using server = await startTestServer({ "max-memory-bytes": "1mb" });
  using client = await RespClient.connect(server.port());
  await client.pipeline([
    ...["BLPOP jobs 0.001", "RPUSH jobs a", "RPUSH list a", "XADD log * f v"],
    ...["BZPOPMIN due 0.001", "ZADD due 1 a", "BZMPOP 0.001 1 next MIN", "ZADD next 1 a"],
    ...["ZADD scores 1 a", "HSET job data 1 opts 2 timestamp 3", "HSET user data 1 timestamp 3"],
    "XGROUP CREATE events g $ MKSTREAM",
  ].map((request) => request.split(" ")));
  await client.pipeline(Array.from({ length: 1200 }, (_, i) => ["SET", i, "x".repeat(1000)]));
  assert.equal(await client.call("EXISTS", "jobs", "list", "log", "events"), 0);
  await diagnosed(
    server,
    /^WARN memory_pressure: jobs may be lost .* evicted 5 keys .* noeviction/,
  );
  await client.call("CONFIG", "RESETSTAT");
  await diagnosed(server, /^OK +memory_pressure/);
});

test("a full cache passes, when no key that it evicts is wanted again", async () => {
  await using server = await startTestServer({
    "max-memory-bytes": "1mb",
  });
  using wire = await Wire.connect(server.port());
  await run(wire, times(3000, (index) => `get k${index}\r\n${set(`k${index}`, 1000)}`));
  const { status, body } = await diagnosed(server, /^OK +eviction: ok \(\d{4} evictions/);
  assert.equal(status, 200, body);
});

test("a key of half the budget is outsized, and crowds nothing out", async () => {
  await using server = await startTestServer({ "max-memory-bytes": "2mb", "shards": 2 });
  using wire = await Wire.connect(server.port());
  await run(wire, [...times(2000, (index) => set(`k${index}`, 10)), set("whale", 1_040_000)]);
  const { status, body } = await diagnosed(server, /^WARN big_key: outsized .*string.*50%/);
  assert.equal(status, 200);
  assert.match(body, /^OK +eviction: ok \(0 evictions/m);
  assert.doesNotMatch(body, /whale/);
  await run(wire, ["delete whale\r\n"]);
  await diagnosed(server, /^OK +big_key/);
});

test("a hot key and a refused write each warn, and name no key", async () => {
  await using server = await startTestServer({ "max-value-bytes": 100 });
  using wire = await Wire.connect(server.port());
  await run(wire, times(20_000, (index) => `get ${index % 2 ? "celebrity" : index}\r\n`));
  await wire.send(set("celebrity", 101));
  await wire.readLine();
  const { status, body } = await diagnosed(server, /^WARN hot_key: hot .* [3-6]\d% of requests/);
  assert.equal(status, 200);
  assert.match(body, /^WARN refused_writes: too large \(1 write .*max-value-bytes \(100B\)/m);
  assert.doesNotMatch(body, /celebrity/);
});

test("connections warn near the cap, and the ping fails at it", async () => {
  await using server = await startTestServer({ "max-connections": 10 });
  using wires = new DisposableStack();
  const connect = async () => run(wires.use(await Wire.connect(server.port())), []);
  for (let count = 0; count < 9; count++) await connect();
  await diagnosed(server, /^WARN connections: near the cap \(9 open of 10\) - raise max-conn/);
  // The doctor answers before the server has seen its ping hang up, and so the ping may hold a place.
  await until(async () => (await getJson(server, "/stats")).connections_active === 9);
  await connect();
  const { body } = await diagnosed(server, /^FAIL command_path: .*turned away/);
  assert.match(body, /^WARN connections: rejecting \(10 open of 10, \d+ turned away/m);
});

test("a budget above or too near the container's limit warns", async () => {
  await using server = await startTestServer({
    "max-memory-bytes": "256mb",
    "memory-limit-bytes": "300mb",
  });
  await using above = await startTestServer({
    "max-memory-bytes": "256mb",
    "memory-limit-bytes": "200mb",
  });
  await diagnosed(above, /^WARN memory_limit: budget above the limit .*256MiB.*200MiB/);
  await diagnosed(server, /^WARN memory_limit: budget too near .*256MiB.*300MiB.*max-memory-bytes/);
});

test("a thread stuck on a lock fails the doctor, and every path still answers", async () => {
  await using server = await assembleServer();
  await server.serve();
  using wire = await Wire.connect(server.port());
  await run(wire, [set("kept", 100)]);
  assert.equal((await getJson(server, "/keys/big")).keys[0].key, "kept");

  server.store.lock(new Key(server.store));
  try {
    await wire.send("get kept\r\n");
    const { status, body } = await diagnosed(server, /^FAIL threads: stalled \(thread 0 silent/);
    assert.equal(status, 503);
    assert.match(body, /^FAIL command_path: stalled/m);
    for (const path of ["/healthz", "/stats", "/keys/hot"]) {
      assert.equal((await get(server, path)).status, 200, path);
    }
    const { keys, complete } = await getJson(server, "/keys/big");
    assert.deepEqual([keys[0].key, complete], ["kept", false]);
  } finally {
    server.store.unlock();
  }
  assert.equal((await diagnosed(server, /^OK +command_path/)).status, 200);
});

test("keys that were there before the server began to serve are found", async () => {
  await using server = await assembleServer();
  for (let index = 1; index <= 3000; index++) {
    withKey(server.store, `k${index}`, (key) => setString(key, Slice.of(new Uint8Array(index))));
  }
  await server.serve();
  await diagnosed(server, /^OK +big_key: .* 3KiB/);
});

test("a failing log fails the doctor on one line, whatever the cause holds", async () => {
  await using server = await assembleServer();
  await server.serve();
  const log = {
    sizeBytes: 2048,
    syncAgeMs: 0,
    failures: 3,
    failure: null,
    compactionFailure: null,
  };
  server.source.logStatus = () => log;
  await diagnosed(server, /^OK +wal: ok \(2KiB\)$/);
  log.syncAgeMs = 30_000;
  await diagnosed(server, /^WARN wal: slow to sync \(a write has waited 30s\) - .*wal-path/);
  log.compactionFailure = "no space";
  await diagnosed(server, /^WARN wal: cannot compact \(2KiB; no space\)/);
  log.failure = "disk\nOK   full";
  const { status } = await diagnosed(server, /^FAIL wal: failing \(disk\\u000aOK +full; 3 fail/);
  assert.equal(status, 503);
});

test("the ping reaches a wildcard listener, which warns while it is open to all", async () => {
  await using server = await startTestServer({ "addr": "0.0.0.0:0", "protected-mode": "no" });
  const { status, body } = await diagnosed(server, /^OK +command_path/);
  assert.equal(status, 200);
  assert.match(body, /^WARN exposure: open \(0\.0\.0\.0:\d+ .*\) - set auth-token/);
});

const NO_LISTENERS = { "addr": "", "resp-addr": "", "memcached-addr": "", "binary-addr": "" };

for (const listener of Object.keys(NO_LISTENERS)) {
  test(`the ping goes through ${listener}, and callers share it`, async () => {
    // The certificate is not for this address.
    const secured = { ...TLS_OPTIONS, "auth-token": "sésame ouvre", [listener]: "127.0.0.2:0" };
    for (const options of [{ [listener]: "127.0.0.1:0" }, secured]) {
      await using server = await startTestServer({ ...NO_LISTENERS, ...options });
      const answered = new RegExp(`^OK +command_path: ok \\(ping through ${listener} `, "m");
      let rounds = 0;
      // On a busy machine a ping may time out, or be slow enough for a warning.
      await until(async () => {
        rounds++;
        const answers = await Promise.all(times(20, () => get(server, "/doctor")));
        return answers.every(({ body }) => answered.test(body));
      });
      const stats = await getJson(server, "/stats");
      assert.ok(stats.connections_opened < 4 + rounds, `${stats.connections_opened} probes`);
      assert.deepEqual([stats.client_errors, stats.auth_failures, stats.get_misses], [0, 0, 0]);
    }
  });
}

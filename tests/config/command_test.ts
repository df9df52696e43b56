import { readFileSync } from "node:fs";
import { loadInvocation } from "../../lib/config/mod.ts";
import { normalizeValue, TUNING_DEFAULTS, TUNING_NAMES } from "../../lib/config/redis/tuning.ts";
import { SETTINGS } from "../../lib/config/settings.ts";
import { startServer } from "../../lib/server/server.ts";
import { assert } from "../support/assert.ts";
import { createRespHarness, plain, RespClient } from "../support/resp.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";
import { directoryWith } from "./support.ts";

const words = (line) => line.split(" ");

test("CONFIG SET takes our names and Redis's, each in its own units", () => {
  const { call, context: { settings } } = createRespHarness();
  assert.equal(
    call(...words("CONFIG SET MaxMemory 2m timeout 90 wal-sync 5ms lua-time-limit 250")),
    "OK",
  );
  const { maxMemoryBytes, idleTimeoutMs, walSyncMs, luaTimeLimitMs } = settings;
  assert.deepEqual([maxMemoryBytes, idleTimeoutMs, walSyncMs, luaTimeLimitMs], [
    2e6,
    90_000,
    5,
    250,
  ]);
  assert.equal(
    call(...words("CONFIG SET max-memory-bytes 2m maxmemory-policy volatile-lfu")),
    "OK",
  );
  assert.equal(call(...words("CONFIG SET notify-keyspace-events xEg$ masterauth hunter")), "OK");
  for (
    const pair of [
      "maxmemory 2097152",
      "idle-timeout 1m30s",
      "lua-time-limit 250",
      "appendfsync everysec",
      "maxmemory-policy volatile-lru",
      "notify-keyspace-events g$xE",
    ]
  ) assert.deepEqual(call("CONFIG", "GET", words(pair)[0]), words(pair));
  assert.doesNotMatch(call("CONFIG", "GET", "*").join(), /hunter/);
});

test("one refusal in a CONFIG SET leaves every setting as it was", () => {
  const { call } = createRespHarness();
  const before = call("CONFIG", "GET", "*");
  for (
    const [rest, cause] of [
      ["nonsense 1", /Unknown option .* 'nonsense'$/],
      ["constructor 1", /Unknown option/],
      ["databases 4", /'databases'\) - can't set immutable config$/],
      ["replicaof no", /'replicaof'\) - can't set immutable config$/],
      ["idle-timeout 1s", /'idle-timeout'\) - duplicate parameter$/],
      ["maxmemory lots", /'maxmemory'\) - argument must be a whole number of bytes/],
      ["max-memory-bytes 15tb", /must be at most \d+ bytes; a larger budget needs a restart$/],
      ["requirepass a\r\nb", /'requirepass'\) - argument must be one line/],
      ["notify-keyspace-events KEQ", /must be made of the letters/],
      ["hz 20 maxmemory-samples many", /'maxmemory-samples'\) - argument must be a number$/],
      ["activedefrag maybe", /must be 'yes' or 'no'$/],
      ["hash-max-ziplist-value 1 hash-max-listpack-value 2", /duplicate parameter$/],
      ["slave-read-only no", /a replica never takes writes$/],
      ["aclfile users.acl", /'aclfile'/],
      ["appendonly yes", /would turn the log \(wal-path\) on, which needs a restart$/],
      ["save 60", /must be pairs/],
      ["maxclients", /syntax error/],
    ]
  ) assert.match(call(...words(`CONFIG SET timeout 5 ${rest}`)), cause);
  assert.deepEqual(call("CONFIG", "GET", "*"), before);
});

test("every parameter can be set to what CONFIG GET gives, and the password stays", () => {
  const { call, context: { settings } } = createRespHarness({ "primary-token": "hunter" });
  const all = call("CONFIG", "GET", "*");
  for (let index = 0; index < all.length; index += 2) {
    assert.equal(call("CONFIG", "SET", all[index], all[index + 1]), "OK", all[index]);
  }
  assert.deepEqual(call("CONFIG", "GET", "*").sort(), all.sort());
  assert.equal(settings.primaryToken, "hunter");
});

test("tuning reads back under each of its names, and the longest values all fit", () => {
  const { call } = createRespHarness();
  assert.equal(
    call(...words("CONFIG SET HZ 50 hash-max-ziplist-value 1kb activedefrag YES")),
    "OK",
  );
  assert.equal(call(...words("CONFIG SET maxmemory-clients 10%")), "OK");
  for (
    const pair of [
      "hz 50",
      "hash-max-listpack-value 1024",
      "hash-max-ziplist-value 1024",
      "activedefrag yes",
    ]
  ) {
    assert.deepEqual(call("CONFIG", "GET", words(pair)[0]), words(pair));
  }
  const longest = "\x01".repeat(2048);
  const takesText = (name) => normalizeValue(name, TUNING_DEFAULTS.get(name) ?? "", longest);
  const pairs = TUNING_NAMES.filter(takesText).flatMap((name) => [name, longest]);
  assert.equal(call("CONFIG", "SET", ...pairs), "OK");
  assert.deepEqual(call("CONFIG", "GET", "logfile"), ["logfile", longest]);
});

test("save and appendonly read back as given, and may change while the log stays on", async () => {
  using directory = directoryWith({ "redis.conf": "save 900 1\nsave 60  5\nhz 20\nport 0" });
  const flags =
    `--dir ${directory.path} --addr 127.0.0.1:0 --maxmemory 8mb --threads 2 --log-level error`;
  const args = ["redis-server", `${directory.path}/redis.conf`, ...words(flags)];
  const server = await startServer(loadInvocation(args, {}).settings);
  await using stack = new AsyncDisposableStack();
  stack.defer(() => server.stop());
  const connect = async () => stack.use(await RespClient.connect(server.addresses.addr.port));
  const clients = await Promise.all(Array.from({ length: 8 }, connect));
  const expectEverywhere = async (save, appendonly, hz) => {
    for (const client of clients) {
      const values = await client.call(...words("CONFIG GET save appendonly hz"));
      assert.deepEqual(values, ["save", save, "appendonly", appendonly, "hz", hz]);
    }
  };
  await expectEverywhere("900 1 60 5", "no", "20");
  const turningOff = [...words("CONFIG SET appendonly no save"), ""];
  assert.match(await clients[0].call(...turningOff), /turn the log .* off/);
  assert.equal(await clients[0].call(...words("CONFIG SET hz 30 appendonly yes save"), ""), "OK");
  await expectEverywhere("", "yes", "30");
  const rewritten = async () => {
    assert.equal(await clients[0].call("CONFIG", "REWRITE"), "OK");
    return Deno.readTextFileSync(args[1]).match(/^(save|appendonly) .*/gm);
  };
  assert.deepEqual(await rewritten(), ['save ""', "appendonly yes"]);
  await clients[0].call(...words("CONFIG SET appendonly no save"), "70 2 10 900");
  assert.deepEqual(await rewritten(), ["save 70 2 10 900", "appendonly no"]);

  const tuning = { "oom-score-adj-values": "1 2 3", "syslog-ident": 'a"\nport 1', "hz": "40" };
  await clients[0].call(...words("CONFIG SET mptcp no"), ...Object.entries(tuning).flat());
  await rewritten();
  const { directives } = loadInvocation(args, {}).settings;
  assert.deepEqual(directives, { ...tuning, appendonly: "no" });
});

test("no path or address can be set by a client", () => {
  const { call } = createRespHarness();
  const fixed = SETTINGS.filter(({ kind }) => /PATH|HOST|ADDRESS/.test(kind.placeholder));
  assert.ok(fixed.length >= 13);
  for (const name of [...fixed.map(({ key }) => key), "dir", "dbfilename", "bind", "port"]) {
    assert.match(call("CONFIG", "SET", name, "a:1"), new RegExp(`^-ERR .*'${name}'.*immutable`));
  }
});

test("the policies that evict the least recently modified key are read as LRU, of the same keys", () => {
  const { call } = createRespHarness();
  for (const keys of ["volatile", "allkeys"]) {
    assert.equal(call("CONFIG", "SET", "maxmemory-policy", `${keys}-lrm`), "OK");
    assert.equal(call("CONFIG", "GET", "maxmemory-policy")[1], `${keys}-lru`);
  }
});

test("the budget and the policy change what the store keeps", () => {
  const { call } = createRespHarness({ "eviction-policy": "noeviction" });
  const value = "v".repeat(10_000);
  const fill = (count) => Array.from({ length: count }, (_, key) => call("SET", key, value));
  assert.match(fill(200).at(-1), /^-OOM/);
  assert.equal(call(...words("CONFIG SET maxmemory 4mb")), "OK");
  assert.deepEqual(new Set(fill(200)), new Set(["OK"]));
  assert.match(fill(500).at(-1), /^-OOM/);
  assert.equal(call(...words("CONFIG SET maxmemory-policy allkeys-lru")), "OK");
  assert.deepEqual(new Set(fill(500)), new Set(["OK"]));
  assert.match(call("INFO", "memory"), /maxmemory:4194304\r\n.*maxmemory_policy:allkeys-lru/s);
});

test("CONFIG REWRITE with no file fails alone inside the transaction that Sentinel sends", () => {
  const { call } = createRespHarness();
  for (const line of ["MULTI", "CONFIG SET timeout 7", "CONFIG REWRITE", "CONFIG GET timeout"]) {
    call(...words(line));
  }
  assert.deepEqual(call("EXEC"), ["OK", "-ERR The server is running without a config file", [
    "timeout",
    "7",
  ]]);
});

test("a change holds on every thread at once, and CONFIG REWRITE saves it", async (t) => {
  const file =
    "# Mine\naddr = 127.0.0.1:0\nops-addr = 127.0.0.1:0\nthreads = 4\nlog-level = error\n";
  using directory = directoryWith({ "a.conf": file });
  const path = `${directory.path}/a.conf`;
  const args = ["--config", path, "--wal-path", `${directory.path}/a.wal`];
  const server = await startServer(loadInvocation(args, {}).settings);
  await using stack = new AsyncDisposableStack();
  stack.defer(() => server.stop());
  const connect = async () => stack.use(await RespClient.connect(server.addresses.addr.port));
  const ops = (route, init) =>
    fetch(`http://127.0.0.1:${server.addresses["ops-addr"].port}${route}`, init);
  const clients = await Promise.all(Array.from({ length: 16 }, connect));
  const [admin] = clients;

  await t.step("no client sees an old value, or half of a change", async () => {
    for (const [round, setter] of clients.entries()) {
      const pair = ["replica-priority", `${round}`, "min-replicas-max-lag", `${round}`];
      const ask = (client) => client.call("CONFIG", "GET", pair[0], pair[2]);
      const during = Promise.all(clients.filter((client) => client !== setter).map(ask));
      assert.equal(await setter.call("CONFIG", "SET", ...pair), "OK");
      for (const seen of await during) assert.ok(round === 0 || seen[1] === seen[3]);
      for (const seen of await Promise.all(clients.map(ask))) assert.deepEqual(seen, pair);
    }
  });

  await t.step("CONFIG RESETSTAT zeroes what is counted, and not what is held", async () => {
    await Promise.all(clients.map((client) => client.pipeline([["SET", "k", 1], ["GET", "k"]])));
    const replies = await admin.pipeline([["CONFIG", "RESETSTAT"], ["GET", "k"], ["INFO", "all"]]);
    const info = plain(replies[2]);
    for (
      const line of [
        "keyspace_hits:1\r",
        "total_connections_received:0\r",
        "connected_clients:16\r",
        "db0:keys=1,",
      ]
    ) {
      assert.ok(info.includes(line), line);
    }
    assert.doesNotMatch(info, /cmdstat_set:/);
    assert.doesNotMatch(await (await ops("/stats")).text(), /: ?-\d/);
  });

  await t.step("a lower budget evicts with no further write", async () => {
    await admin.pipeline(Array.from({ length: 200 }, (_, key) => ["SET", key, "v".repeat(10_000)]));
    assert.equal(await admin.call("CONFIG", "SET", "maxmemory", "1mb"), "OK");
    await until(async () => await admin.call("DBSIZE") <= 105);
  });

  await t.step("the connection limit turns new clients away", async () => {
    await admin.call("CONFIG", "SET", "maxclients", 2);
    assert.match(plain(await (await connect()).read()), /max connections reached/);
    await admin.call("CONFIG", "SET", "maxclients", 100);
  });

  await t.step(
    "a new token is asked of new clients and over HTTP, but not of old clients",
    async () => {
      assert.equal(
        await admin.call("CONFIG", "SET", "requirepass", "new", "appendfsync", "always"),
        "OK",
      );
      for (const client of await Promise.all(Array.from({ length: 8 }, connect))) {
        assert.match(await client.call("GET", "k"), /^-NOAUTH/);
        assert.equal(await client.call("AUTH", "new"), "OK");
      }
      assert.equal(await clients[1].call("SET", "k", 2), "OK");
      const statusWith = async (headers) => {
        const response = await ops("/keys/hot", { headers });
        await response.body.cancel();
        return response.status;
      };
      await until(async () => await statusWith({}) === 401);
      assert.equal(await statusWith({ authorization: "Bearer new" }), 200);
    },
  );

  await t.step("the file gains what was set, and not the flags", async () => {
    assert.equal(await admin.call("CONFIG", "REWRITE"), "OK");
    assert.equal(
      readFileSync(path, "utf8"),
      `${file}replica-priority = 15\nmin-replicas-max-lag = 15s\nmax-memory-bytes = 1048576\nmax-connections = 100\n` +
        'auth-token = "new"\nwal-sync = always\n',
    );
  });

  await t.step("a new idle timeout closes clients that were already silent", async () => {
    await admin.wire.send(
      "*4\r\n$6\r\nCONFIG\r\n$3\r\nSET\r\n$12\r\nidle-timeout\r\n$4\r\n20ms\r\n",
    );
    for (const { wire } of clients.slice(1)) assert.equal(await wire.readToEnd(), "");
  });
});

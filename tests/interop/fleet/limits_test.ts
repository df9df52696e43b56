/** Replicas at their limits, with data that is too large for the quick suite. */

import { sleep } from "../../../lib/base/timers.ts";
import { diagnosed } from "../../ops/support.ts";
import { temporaryDirectory } from "../../packaging/support.ts";
import { Relay } from "../../replication/relay.ts";
import {
  addressOf,
  caughtUp,
  connect,
  fill,
  infoOf,
  untilInfo,
} from "../../replication/support.ts";
import { assert } from "../../support/assert.ts";
import { spawnServer } from "../../support/process.ts";
import { startTestServer } from "../../support/server.ts";
import { test } from "../../support/test.ts";
import { until } from "../../support/until.ts";
import { openRedis } from "../rdb/support.ts";

const MEGABYTE = "v".repeat(1_000_000);
const QUIET = { "log-level": "fatal" };

async function open(options, start = startTestServer) {
  const server = await start({ ...QUIET, ...options });
  const client = await connect(server);
  return Object.assign(client, {
    server,
    async [Symbol.asyncDispose]() {
      client[Symbol.dispose]();
      await server[Symbol.asyncDispose]();
    },
  });
}

test("COPY of a 40 MB list reaches an idle replica, which takes no new copy", async () => {
  await using primary = await open({ "threads": 2, "max-memory-bytes": "128mb" });
  for (let item = 0; item < 40; item++) await primary.call("RPUSH", "list", MEGABYTE);
  await using replica = await open({ "replica-of": addressOf(primary.server) });
  await caughtUp(primary, replica);
  assert.equal(await primary.call("COPY", "list", "twin"), 1);
  assert.equal(await primary.call("WAIT", 1, 0), 1);
  assert.equal(await replica.call("LLEN", "twin"), 40);
  assert.equal((await infoOf(primary)).sync_full, "1");
});

test("a replica with its primary's budget follows a full cache of large values", async () => {
  const options = {
    "threads": 4,
    "max-memory-bytes": "16mb",
    "replication-backlog-bytes": "128mb",
  };
  await using primary = await open(options);
  await using replica = await open({ ...options, "replica-of": addressOf(primary.server) });
  await caughtUp(primary, replica);
  await Promise.all(Array.from({ length: 16 }, async (_, writer) => {
    using client = await connect(primary.server);
    for (let at = 0; at < 3; at++) await client.call("SET", `${writer}:${at}`, MEGABYTE);
  }));
  await caughtUp(primary, replica);
  assert.deepEqual(
    (await replica.call("KEYS", "*")).sort(),
    (await primary.call("KEYS", "*")).sort(),
  );
  assert.equal((await infoOf(primary)).sync_full, "1");
});

test("a replica whose memory is too small keeps what it has, and each cure works", async () => {
  await using primary = await open({});
  await using replica = await open({
    "replica-of": addressOf(primary.server),
    "max-memory-bytes": "4mb",
    "memory-limit-bytes": "100mb",
  });
  await primary.call("SET", "first", 1);
  const cures = [
    () =>
      primary.call(
        "EVAL",
        "for _, key in ipairs(redis.call('keys', 'bulk*')) do redis.call('del', key) end",
        0,
      ),
    () => replica.call("CONFIG", "SET", "max-memory-bytes", "16mb"),
  ];
  for (const cure of cures) {
    await caughtUp(primary, replica);
    await fill(primary, "bulk", 120, 100_000);
    await diagnosed(
      replica.server,
      /^FAIL replication: cannot hold the data.*raise max-memory-bytes.*remove data/,
    );
    assert.equal(await replica.call("GET", "first"), "1");
    await cure();
    await caughtUp(primary, replica);
    assert.equal(await replica.call("DBSIZE"), await primary.call("DBSIZE"));
  }
});

test("with no room for a copy, a replica keeps its data and says where room is needed", async () => {
  using directory = temporaryDirectory();
  const missing = `${directory.path}/missing`;
  await using primary = await open({});
  await fill(primary, "bulk", 120, 100_000);
  await using replica = await open(
    { "log-level": "info" },
    (options) => spawnServer(options, ["env", `TMPDIR=${missing}`]),
  );
  await replica.call("SET", "old", 1);
  await replica.call("REPLICAOF", "127.0.0.1", primary.server.port("resp-addr"));
  await diagnosed(replica.server, /^FAIL replication: no room for the copy.*TMPDIR/);
  assert.equal(await replica.call("GET", "old"), "1");
  Deno.mkdirSync(missing);
  await replica.call("CONFIG", "SET", "max-memory-bytes", "100mb");
  await caughtUp(primary, replica);
  assert.deepEqual([await replica.call("DBSIZE"), [...Deno.readDirSync(missing)]], [120, []]);
});

test("a follower of Redis keeps its data through its own restart and through Redis's", async ({ step }) => {
  using directory = temporaryDirectory();
  await using redis = await openRedis();
  await using relay = new Relay(redis.port);
  const options = {
    "replica-of": relay.address,
    "wal-path": `${directory.path}/data.wal`,
    "max-memory-bytes": "4mb",
    "max-value-bytes": "1kb",
  };
  await redis.call("SELECT", 3);
  {
    await using follower = await open(options);
    await untilInfo(follower, "master_link_status", /up/);
    await fill(redis.client, "bulk", 120, 100_000);
    await untilInfo(follower, "db3", /^keys=120,/);
  }
  await redis.call("SET", "meanwhile", 1);
  await using follower = await open(options);

  await step("it resumes in the selected database, with more than its limits admit", async () => {
    await untilInfo(follower, "db3", /^keys=121,/);
    assert.equal((await infoOf(redis)).sync_full, "1");
    await diagnosed(follower.server, /^WARN replication: over its budget/);
  });

  await using restarted = await openRedis();
  await restarted.call("SET", "since", "the restart");

  await step("it refuses a Redis that came back with nothing", async () => {
    relay.target = restarted.port;
    relay.cut();
    await diagnosed(follower.server, /^FAIL replication: primary lost its data/);
    assert.match((await infoOf(follower)).db3, /^keys=121,/);
  });

  await step("a snapshot that it refuses costs it nothing", async () => {
    await restarted.call("ARSET", "odd", 0, "v");
    await follower.call("REPLICAOF", "127.0.0.1", relay.port);
    await diagnosed(follower.server, /^FAIL replication: cannot take the data.*odd/);
    assert.match((await infoOf(follower)).db3, /^keys=121,/);
  });

  await step("one that it can take replaces its data", async () => {
    await restarted.call("DEL", "odd");
    await fill(restarted.client, "bulk", 100, 100_000);
    await follower.call("CONFIG", "SET", "max-memory-bytes", "32mb");
    await untilInfo(follower, "db0", /^keys=101,/);
    assert.equal((await infoOf(follower)).db3, undefined);
  });

  await step("it knows a Redis that answers no INFO by its lack of keys", async () => {
    await using terse = await openRedis();
    await terse.call("SET", "since", "the restart");
    await terse.call("ACL", "SETUSER", "default", "-info");
    relay.target = terse.port;
    relay.cut();
    await diagnosed(follower.server, /^FAIL replication: primary lost its data/);
    assert.equal(await follower.call("DBSIZE"), 101);
  });
});

test("a replica that is over its limits says so once in its log", async () => {
  await using primary = await open({});
  const options = { "replica-of": addressOf(primary.server), "max-keys": 64, "log-level": "info" };
  await using replica = await open(options, spawnServer);
  const warnings = () =>
    replica.server.events().filter(({ msg }) => /more than its limit/.test(msg));
  for (const prefix of ["first", "second"]) {
    await fill(primary, prefix, 200, 10);
    await caughtUp(primary, replica);
    await until(() => warnings().length > 0);
  }
  // The limits are reviewed four times a second.
  await sleep(600);
  assert.deepEqual(warnings().map(({ setting, limit }) => [setting, limit]), [["max-keys", 64]]);
});

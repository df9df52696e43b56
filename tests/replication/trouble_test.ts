import { nextTurn } from "../../lib/base/timers.ts";
import { diagnosed, get } from "../ops/support.ts";
import { assert } from "../support/assert.ts";
import { encode } from "../support/resp.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";
import { Wire } from "../support/wire.ts";
import { Relay } from "./relay.ts";
import { assertIdentical, caughtUp, connect, fill, infoOf, untilInfo } from "./support.ts";

const NO_REPLICAS = "-NOREPLICAS Not enough good replicas to write.";

test("trouble on a link is reported, and passes", async ({ step }) => {
  await using one = await startTestServer({ "replication-backlog-bytes": "1mb" });
  using primary = await connect(one);
  await fill(primary, "key", 500, 1000);
  await using relay = new Relay(one.port("resp-addr"));
  relay.stall(100_000);
  await using two = await startTestServer({
    "max-memory-bytes": "4mb",
    "log-level": "fatal",
    "replica-of": relay.address,
  });
  using replica = await connect(two);

  await step("half a copy is neither read, promoted nor counted", async () => {
    const info = await untilInfo(replica, "master_sync_in_progress", /1/);
    assert.deepEqual([info.slave_priority, info.loading], ["0", "1"]);
    assert.match(await replica.call("GET", "key1"), /^-LOADING /);
    assert.match(await replica.call("DBSIZE"), /^-LOADING /);
    const { status, body } = await get(two, "/readyz");
    assert.deepEqual([status, body.trim()], [503, "syncing"]);
    await diagnosed(two, /^WARN replication: copying/);
    assert.equal(await primary.call("WAIT", 1, 10), 0);
    assert.equal(await primary.call("SET", "meanwhile", 1), "OK");
    relay.flow();
    await assertIdentical(primary, replica);
    assert.equal((await get(two, "/readyz")).status, 200);
  });

  await step("min-replicas-to-write refuses writes while the link is down", async () => {
    assert.equal(await primary.call("WAIT", 1, 0), 1);
    await primary.call("CONFIG", "SET", "min-replicas-to-write", 1);
    assert.equal(await primary.call("SET", "guarded", 1), "OK");
    relay.target = null;
    relay.cut();
    await until(async () => await primary.call("SET", "guarded", 1) === NO_REPLICAS);
    assert.equal(await primary.call("GET", "guarded"), "1");
    await diagnosed(one, /^FAIL replication: too few replicas \(0 of 1/);
    await diagnosed(two, /^WARN replication: link down/);
    assert.equal(await replica.call("GET", "meanwhile"), "1");
    assert.equal((await get(two, "/readyz")).status, 200);
    relay.target = one.port("resp-addr");
    await until(async () => await primary.call("SET", "guarded", 2) === "OK");
    await primary.call("CONFIG", "SET", "min-replicas-to-write", 0);
  });

  await step("a replica that stops reading is dropped, and takes a new copy", async () => {
    await caughtUp(primary, replica);
    relay.stall();
    await until(async () => {
      await fill(primary, "churn", 4, 100_000);
      return !/^minikv_replica_overruns_total 0$/m.test((await get(one, "/metrics")).body);
    });
    await diagnosed(one, /^WARN replication: dropped a replica.*replication-backlog-bytes/);
    relay.flow();
    await assertIdentical(primary, replica);
    assert.equal((await infoOf(primary)).sync_full, "2");
  });

  await step("a replica holds more than its budget, and says so", async () => {
    for (let part = 0; part < 12; part++) {
      await fill(primary, `bulk${part}:`, 50, 10_000);
      await caughtUp(primary, replica);
    }
    await assertIdentical(primary, replica);
    await diagnosed(two, /^WARN replication: over its budget.*raise max-memory-bytes/);
    await replica.call("CONFIG", "SET", "max-memory-bytes", "16mb");
    await diagnosed(two, /^OK +replication/);
  });

  await step("bad requests are refused, and change nothing", async () => {
    const id = "a".repeat(40);
    for (
      const [request, error] of [
        [["REPLICAOF", "127.0.0.1", 65536], /Invalid master port/],
        [["REPLICAOF", "NO", "TWO"], /Invalid master port/],
        [["REPLICAOF", "a\r\nrole:master", relay.port], /not a host name/],
        [["REPLICAOF", "", relay.port], /not a host name/],
        [["WAIT", "x", 0], /not an integer/],
        [["WAIT", 1, -1], /timeout is negative/],
        [["REPLCONF", "capa"], /syntax error/],
        [["REPLCONF", "colour", "red"], /Unrecognized REPLCONF option: colour/],
        [["PSYNC", "?", -1], /only a MiniKV can follow/],
        [["PSYNC", "?", 0, "minikv", id, 1], /hexadecimal/],
        [["PSYNC", id, -1, "minikv", id, 1], /out of range/],
        [["PSYNC", id, 0, "minikv", id, 1, "a,port=2"], /not a host name/],
      ]
    ) assert.match(await primary.call(...request), error);

    using wire = await Wire.connect(one.port("resp-addr"));
    await wire.expect(encode(["PSYNC", id, 0, "minikv", id, 1]), "+FULLRESYNC\r\n");
    assert.equal((await infoOf(primary)).connected_slaves, "2");
    await wire.send("ACK everything\r\n");
    assert.equal((await untilInfo(primary, "connected_slaves", /1/)).role, "master");
  });

  await step("a server that is no primary of any kind costs the replica nothing", async () => {
    relay.target = one.port("memcached-addr");
    relay.cut();
    await untilInfo(replica, "minikv_link_failure", /the primary answered "ERROR/);
    assert.equal(await replica.call("GET", "meanwhile"), "1");
  });

  await step("a promotion in the middle of a first copy keeps no part of it", async () => {
    await replica.pipeline([["REPLICAOF", "NO", "ONE"], ["FLUSHALL"]]);
    relay.target = one.port("resp-addr");
    relay.stall(1_000_000);
    await replica.call("REPLICAOF", "127.0.0.1", relay.port);
    await untilInfo(replica, "db0", /^keys=\d{2,3},/);
    await replica.pipeline([["MULTI"], ["SLAVEOF", "NO", "ONE"], ["EXEC"], ["SET", "own", 1]]);
    relay.flow();
    await untilInfo(primary, "connected_slaves", /0/);
    assert.deepEqual(await replica.call("KEYS", "*"), ["own"]);
  });

  await step("a primary that stops takes no write while its replica catches up", async () => {
    await primary.call("FLUSHALL");
    await replica.call("REPLICAOF", "127.0.0.1", relay.port);
    assert.equal(await primary.call("WAIT", 1, 0), 1);
    relay.stall();
    await primary.call("SET", "last", 1);
    const stopped = one.stop();
    // The server runs on this thread, and holds writes back within the turn.
    await nextTurn();
    await primary.wire.send("SET late 1\r\n");
    relay.flow();
    await stopped;
    await untilInfo(replica, "master_link_status", /down/);
    assert.deepEqual(await replica.call("KEYS", "*"), ["last"]);
    assert.doesNotMatch(await primary.wire.readToEnd(), /OK/);
  });
});

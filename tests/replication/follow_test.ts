import { get, getJson } from "../ops/support.ts";
import { temporaryDirectory } from "../packaging/support.ts";
import { assert } from "../support/assert.ts";
import { seededRandom } from "../support/random.ts";
import { plain } from "../support/resp.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { TLS_OPTIONS, tlsFile } from "../support/tls.ts";
import { until } from "../support/until.ts";
import { Wire } from "../support/wire.ts";
import { Relay } from "./relay.ts";
import { addressOf, assertIdentical, caughtUp, connect, infoOf } from "./support.ts";
import { keyspaceOf, untilInfo } from "./support.ts";
import { createWorkload, settle } from "./workload.ts";

const READ_ONLY = "You can't write against a read only replica.";

test("a replica follows its primary", async ({ step }) => {
  using directory = temporaryDirectory();
  const workload = createWorkload(seededRandom(7));
  // The primary never sweeps, so that a key can be past its deadline and still be there.
  await using one = await startTestServer({ "threads": 4, "cleanup-interval": "0s" });
  using primary = await connect(one);
  await primary.pipeline(workload(400));
  await using relay = new Relay(one.port("resp-addr"));
  const logged = { "wal-path": `${directory.path}/replica.wal` };
  await using two = await startTestServer({ ...logged, "shards": 2, "replica-of": relay.address });
  using replica = await connect(two);
  using memcachedOne = await Wire.connect(one.port("memcached-addr"));
  using memcachedTwo = await Wire.connect(two.port("memcached-addr"));

  await step("it takes a copy, and then every change", async () => {
    await settle();
    await assertIdentical(primary, replica);
    await primary.pipeline(workload(400));
    await memcachedOne.expect("set flagged 4000000000 0 2\r\nhi\r\n", "STORED\r\n");
    await settle();
    await assertIdentical(primary, replica);
    await memcachedTwo.expect("get flagged\r\n", "VALUE flagged 4000000000 2\r\nhi\r\nEND\r\n");
  });

  await step("ROLE, INFO, HELLO and the ops plane describe both ends", async () => {
    assert.equal(await primary.call("WAIT", 1, 0), 1);
    const [first, second] = [await infoOf(primary), await infoOf(replica)];
    const [offset, port] = [first.master_repl_offset, `${two.port("resp-addr")}`];
    assert.deepEqual(await primary.call("ROLE"), ["master", +offset, [[
      "127.0.0.1",
      port,
      offset,
    ]]]);
    assert.deepEqual(
      await replica.call("ROLE"),
      ["slave", "127.0.0.1", relay.port, "connected", +offset],
    );
    assert.match(first.slave0, RegExp(`^ip=127.0.0.1,port=${port},state=online,offset=${offset},`));
    assert.deepEqual([first.role, second.role, second.slave_priority], ["master", "slave", "100"]);
    assert.match(first.run_id, /^[0-9a-f]{40}$/);
    assert.notEqual(second.run_id, first.run_id);
    assert.ok((await replica.call("HELLO")).includes("replica"));
    assert.match((await get(one, "/doctor")).body, /^OK +replication: .*primary with 1 replica/m);
    assert.match((await get(two, "/doctor")).body, /^OK +replication: .*link up/m);
    assert.match((await get(one, "/metrics")).body, /^minikv_replica_lag_bytes{replica=".+"} 0$/m);
    assert.match((await get(two, "/metrics")).body, /^minikv_primary_link_up 1$/m);
    assert.equal((await getJson(two, "/stats")).replication.link.state, "connected");
    assert.equal((await get(two, "/readyz")).status, 200);
  });

  await step("it refuses writes in every protocol", async () => {
    assert.equal(await replica.call("SET", "flagged", 1), `-READONLY ${READ_ONLY}`);
    assert.equal(await replica.call("FLUSHALL"), `-READONLY ${READ_ONLY}`);
    assert.match(await replica.call("EVAL", "return redis.call('del','flagged')", 0), /READONLY/);
    assert.match(await replica.call("WAIT", 1, 0), /^-ERR WAIT cannot be used with replica/);
    using text = await Wire.connect(two.port());
    for (const [wire, set] of [[memcachedTwo, "set flagged 0 0 1"], [text, "set flagged 1"]]) {
      for (const request of [`${set}\r\nx\r\n`, "delete flagged\r\n"]) {
        await wire.send(request);
        assert.match(await wire.readLine(), /^SERVER_ERROR .*read.only replica/);
      }
    }
    using binary = await Wire.connect(two.port("binary-addr"));
    await binary.expect("\x0a\0\0\0\x03\x07\0flagged", "\x01\0\0\0\x01");
    assert.equal(await replica.call("GET", "flagged"), "hi");
  });

  await step("it hides an expired key, and leaves its removal to the primary", async () => {
    await primary.pipeline([["SELECT", 3], ["SET", "brief", 1, "PX", 200]]);
    await caughtUp(primary, replica);
    await replica.call("SELECT", 3);
    await until(async () => await replica.call("GET", "brief") === null);
    assert.deepEqual(await replica.call("KEYS", "*"), []);
    assert.match((await infoOf(replica)).db3, /^keys=1,/);
    await primary.pipeline([["GET", "brief"], ["SELECT", 0]]);
    await caughtUp(primary, replica);
    assert.equal((await infoOf(replica)).db3, undefined);
    await replica.call("SELECT", 0);
  });

  await step("published messages reach its subscribers", async () => {
    using subscriber = await connect(two);
    await subscriber.call("SUBSCRIBE", "weather");
    await primary.call("PUBLISH", "weather", "rain\xff");
    assert.deepEqual(plain(await subscriber.read()), ["message", "weather", "rain\xff"]);
    await subscriber.call("SSUBSCRIBE", "weather");
    await primary.call("SPUBLISH", "weather", "sun");
    assert.deepEqual(plain(await subscriber.read()), ["smessage", "weather", "sun"]);
  });

  await step(
    "changes wake its blocked readers, and invalidate what its clients cache",
    async () => {
      using reader = await connect(two);
      await reader.wire.send("XREAD BLOCK 0 STREAMS events $\r\n");
      await untilInfo(replica, "blocked_clients", /^1$/);
      using cacher = await connect(two);
      await cacher.pipeline([["HELLO", 3], ["CLIENT", "TRACKING", "ON"], ["GET", "cached"]]);
      await primary.call("EVAL", "redis.call('xadd', 'events', '1-1', 'a', 'b')", 0);
      assert.deepEqual(plain(await reader.read()), [["events", [["1-1", ["a", "b"]]]]]);
      await primary.call("SET", "cached", 1);
      await cacher.wire.readThrough("invalidate\r\n*1\r\n$6\r\ncached\r\n");
    },
  );

  await step("a unit shows whole or not at all, and a short break needs no new copy", async () => {
    const names = Array.from({ length: 8 }, (_, index) => `part${index}`);
    relay.stall(200_000);
    const sets = names.map((name) => ["SET", name, "v".repeat(50_000)]);
    await primary.pipeline([["MULTI"], ...sets, ["ROLE"], ["WAIT", 0, 0], ["EXEC"]]);
    assert.equal(await primary.call("WAIT", 1, 50), 0);
    assert.equal(await replica.call("EXISTS", ...names), 0);
    relay.cut();
    relay.flow();
    assert.equal(await primary.call("WAIT", 1, 0), 1);
    assert.equal(await replica.call("EXISTS", ...names), names.length);
    const { sync_full, sync_partial_ok } = await infoOf(primary);
    assert.deepEqual([sync_full, sync_partial_ok], ["1", "1"]);
  });

  await step("CLIENT KILL closes the link from either end", async () => {
    await primary.call("CLIENT", "KILL", "TYPE", "normal");
    assert.equal(await primary.call("CLIENT", "KILL", "TYPE", "replica"), 1);
    await untilInfo(primary, "sync_partial_ok", /^2$/);
    assert.equal(await primary.call("WAIT", 1, 0), 1);
    assert.equal(await replica.call("CLIENT", "KILL", "TYPE", "master"), 1);
    await untilInfo(primary, "sync_partial_ok", /^3$/);
  });

  await step("the roles can be swapped, with no copy and no CAS version repeated", async () => {
    const versionOn = async (wire) => {
      await wire.expect("set counted 0 0 1\r\nx\r\n", "STORED\r\n");
      await wire.send("gets counted\r\n");
      return Number(/ (\d+)\r\n/.exec(await wire.readThrough("END\r\n"))[1]);
    };
    const before = await versionOn(memcachedOne);
    await caughtUp(primary, replica);
    using waiter = await connect(one);
    await waiter.wire.send("WAIT 5 0\r\n");
    using popper = await connect(one);
    await popper.wire.send("BLPOP nothing 0\r\n");
    await untilInfo(primary, "blocked_clients", /^2$/);
    assert.equal(await replica.call("REPLICAOF", "NO", "ONE"), "OK");
    const follow = ["SLAVEOF", "127.0.0.1", two.port("resp-addr")];
    assert.equal(await primary.call(...follow), "OK");
    assert.equal(await primary.call(...follow), "OK Already connected to specified master");
    assert.match(plain(await waiter.read()), /^-UNBLOCKED/);
    assert.match(plain(await popper.read()), /^-(UNBLOCKED|READONLY)/);
    assert.ok(await versionOn(memcachedTwo) > before);
    await replica.pipeline(workload(200));
    await settle();
    await assertIdentical(replica, primary);
    assert.equal((await infoOf(replica)).sync_full, "0");
  });

  await step("its own log holds everything, and it can have replicas itself", async () => {
    const keyspace = await keyspaceOf(replica);
    await using closed = new Relay(null);
    await primary.call("REPLICAOF", "127.0.0.1", closed.port);
    await two.stop();
    await using again = await startTestServer({ ...logged, "replica-of": addressOf(one) });
    using client = await connect(again);
    await untilInfo(client, "minikv_link_failure", /itself a replica, and its link is down/);
    assert.deepEqual(await keyspaceOf(client), keyspace);

    await using three = await startTestServer();
    using top = await connect(three);
    await top.pipeline(workload(100));
    await primary.call("REPLICAOF", "127.0.0.1", three.port("resp-addr"));
    await caughtUp(top, client);
    await top.pipeline(workload(100));
    await settle();
    await assertIdentical(top, client);
  });
});

test("a replica logs in over TLS, and says what is wrong until it can", async () => {
  await using one = await startTestServer({ ...TLS_OPTIONS, "auth-token": "sesame" });
  using primary = await connect(one, { tls: true });
  await primary.pipeline([["AUTH", "sesame"], ["SET", "key", "value"]]);
  using directory = temporaryDirectory();
  const authority = `${directory.path}/authority.pem`;
  Deno.copyFileSync(tlsFile("second.pem"), authority);
  await using two = await startTestServer({
    "replica-of": addressOf(one),
    "primary-tls": true,
    "primary-tls-ca": authority,
    "replica-announce-host": "replica.invalid",
    "replica-announce-port": 6380,
  });
  using replica = await connect(two);
  await untilInfo(replica, "minikv_link_failure", /certificate/);
  Deno.copyFileSync(tlsFile("ca.pem"), authority);
  const info = await untilInfo(replica, "minikv_link_failure", /set primary-token/);
  assert.deepEqual([info.master_link_status, info.slave_priority], ["down", "0"]);
  assert.match((await get(two, "/doctor")).body, /^FAIL replication: no copy .*wants a token/m);
  await replica.call("CONFIG", "SET", "primary-token", "wrong");
  await untilInfo(replica, "minikv_link_failure", /does not accept primary-token/);
  await replica.call("CONFIG", "SET", "primary-token", "sesame");
  await assertIdentical(primary, replica);
  assert.match((await infoOf(primary)).slave0, /^ip=replica.invalid,port=6380,/);
});

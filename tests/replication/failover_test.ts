import { diagnosed } from "../ops/support.ts";
import { temporaryDirectory } from "../packaging/support.ts";
import { assert } from "../support/assert.ts";
import { plain } from "../support/resp.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";
import { Relay } from "./relay.ts";
import { addressOf, assertIdentical, caughtUp, connect, infoOf, untilInfo } from "./support.ts";

/** Counts up until it is refused or closed. `last` is the last count that was acknowledged. */
async function startCounting(server, key) {
  const client = await connect(server);
  const counter = { key, last: 0 };
  counter.ended = (async () => {
    using _ = client;
    for (;;) {
      const reply = await client.call("INCR", key).catch(() => "closed");
      if (typeof reply !== "number") return reply;
      counter.last = reply;
    }
  })();
  await until(() => counter.last > 20);
  return counter;
}

/** The requests by which Sentinel promotes a replica. */
async function promoteAsSentinel(server) {
  using sentinel = await connect(server);
  await sentinel.call("CLIENT", "SETNAME", "sentinel-0123abcd-cmd");
  const replies = await sentinel.pipeline([["MULTI"], ["SLAVEOF", "NO", "ONE"], ["EXEC"]]);
  assert.deepEqual(plain(replies[2]), ["OK"]);
}

test("a planned change of primary loses no write", async ({ step }) => {
  using directory = temporaryDirectory();
  const quiet = { "log-level": "fatal", "handover-timeout": "10m" };
  await using one = await startTestServer({ ...quiet, "threads": 4 });
  await using relay = new Relay(one.port("resp-addr"));
  await using two = await startTestServer({
    ...quiet,
    "wal-path": `${directory.path}/two.wal`,
    "wal-sync": "10ms",
    "replica-of": relay.address,
  });
  using first = await connect(one);
  using second = await connect(two);
  const toTwo = ["TO", "127.0.0.1", two.port("resp-addr")];
  const restore = async () => {
    await first.call("REPLICAOF", "NO", "ONE");
    await second.call("REPLICAOF", "127.0.0.1", relay.port);
    await caughtUp(first, second);
    assert.equal(await first.call("WAIT", 1, 0), 1);
  };
  const fallBehind = async (key) => {
    relay.stall();
    assert.equal(await first.call("SET", key, 1), "OK");
  };
  await restore();

  await step("bad requests are refused", async () => {
    for (
      const [request, error] of [
        [["ABORT"], /No failover in progress/],
        [["FORCE"], /requires both a timeout and target/],
        [[...toTwo, "FORCE"], /requires both a timeout and target/],
        [["TIMEOUT", 0], /must be greater than 0/],
        [["TIMEOUT", 1, "TIMEOUT", 1], /syntax error/],
        [["TO", "127.0.0.1"], /syntax error/],
        [["TO", "127.0.0.1", one.port("resp-addr")], /is not a replica/],
      ]
    ) assert.match(await first.call("FAILOVER", ...request), error);
    assert.match(await second.call("FAILOVER"), /not valid when server is a replica/);
    const { master_replid: history, master_repl_offset: offset } = await infoOf(first);
    assert.match(await second.call("PSYNC", "a".repeat(40), 0, "FAILOVER"), /replid must match/);
    assert.match(await second.call("PSYNC", history, +offset + 1, "FAILOVER"), /lacks some/);
    assert.match(await first.call("PSYNC", history, 0, "HANDOVER", history), /No replica has/);
  });

  await step("WAITAOF counts the logs that have synced", async () => {
    await first.call("SET", "durable", 1);
    assert.deepEqual(await first.call("WAITAOF", 0, 1, 0), [0, 1]);
    assert.match(await first.call("WAITAOF", 1, 0, 0), /appendonly is disabled/);
    assert.match(await second.call("WAITAOF", 0, 0, 0), /cannot be used with replica/);
    await second.call("CONFIG", "SET", "wal-sync", "1h");
    await fallBehind("durable");
    assert.deepEqual(await first.call("WAITAOF", 0, 1, 5), [0, 0]);
    relay.flow();
    await second.call("CONFIG", "SET", "wal-sync", "10ms");
    assert.deepEqual(await first.call("WAITAOF", 0, 1, 0), [0, 1]);
  });

  await step("writes are held while the replica is behind, and go on after ABORT", async () => {
    await fallBehind("held");
    assert.equal(await first.call("FAILOVER"), "OK");
    using writer = await connect(one);
    await writer.send("INCR", "held");
    await first.call("CLIENT", "UNPAUSE");
    await diagnosed(one, /^WARN replication: handing over.*FAILOVER ABORT/);
    assert.equal((await infoOf(first)).master_failover_state, "waiting-for-sync");
    assert.equal(await first.call("GET", "held"), "1");
    assert.match(await first.call("FAILOVER"), /already in progress/);
    assert.match(await first.call("REPLICAOF", "NO", "ONE"), /not allowed while failing over/);
    assert.equal(await first.call("FAILOVER", "ABORT"), "OK");
    assert.equal(await writer.next(), 2);
  });

  await step("TIMEOUT gives up", async () => {
    assert.equal(await first.call("FAILOVER", "TIMEOUT", 10), "OK");
    assert.equal(await first.call("INCR", "held"), 3);
    await diagnosed(one, /^WARN replication: failover given up.*no replica caught up/);
    relay.flow();
  });

  await step("a replica that refuses the primary's token is not promoted", async () => {
    await first.call("CONFIG", "SET", "primary-user", "nobody");
    assert.equal(await first.call("FAILOVER"), "OK");
    assert.equal(await first.call("INCR", "held"), 4);
    await diagnosed(one, /^WARN replication: failover given up.*does not accept/);
    await first.call("CONFIG", "SET", "primary-user", "");
  });

  await step("FAILOVER under writers, and the old primary resumes", async () => {
    const counters = await Promise.all(["a", "b", "c"].map((key) => startCounting(one, key)));
    assert.equal(await first.call("FAILOVER", ...toTwo), "OK");
    for (const counter of counters) {
      assert.match(await counter.ended, /^-READONLY/);
      assert.equal(await second.call("GET", counter.key), `${counter.last}`);
    }
    assert.equal(await second.call("SET", "after", 1), "OK");
    assert.equal((await second.call("WAITAOF", 1, 0, 0))[0], 1);
    await assertIdentical(second, first);
    assert.deepEqual(await second.call("WAITAOF", 0, 1, 5), [1, 0]);
    assert.equal((await infoOf(second)).sync_full, "0");
    await restore();
  });

  await step("FORCE promotes a replica that is behind", async () => {
    await fallBehind("lost");
    assert.equal(await first.call("FAILOVER", ...toTwo, "TIMEOUT", 10, "FORCE"), "OK");
    await untilInfo(first, "role", /slave/);
    relay.flow();
    await assertIdentical(second, first);
    assert.equal(await first.call("EXISTS", "lost"), 0);
    await restore();
  });

  await step("an operator's REPLICAOF NO ONE only detaches a copy", async () => {
    await second.call("REPLICAOF", "NO", "ONE");
    assert.equal(await second.call("SET", "detached", 1), "OK");
    assert.equal(await first.call("SET", "attached", 1), "OK");
    await restore();
  });

  await step("Sentinel's promotion waits for the primary's last writes", async () => {
    const counter = await startCounting(one, "d");
    await fallBehind("late");
    await promoteAsSentinel(two);
    assert.equal((await infoOf(second)).role, "master");
    await second.send("GET", "late");
    relay.flow();
    assert.equal(await second.next(), "1");
    await counter.ended;
    assert.ok(Number(await second.call("GET", "d")) >= counter.last);
    // The old primary has closed its clients, so that they ask Sentinel again.
    await until(() => first.call("PING").then(() => false, () => true));
    using demoted = await connect(one);
    await assertIdentical(second, demoted);
  });
});

test("a primary steps down if its request to lead gets no answer, and can be promoted again", async () => {
  await using one = await startTestServer({ "log-level": "fatal" });
  await using relay = new Relay(null);
  await using two = await startTestServer({
    "log-level": "fatal",
    "replica-of": addressOf(one),
    "replica-announce-port": relay.port,
  });
  using first = await connect(one);
  using second = await connect(two);
  await first.call("SET", "k", 1);
  assert.equal(await first.call("WAIT", 1, 0), 1);
  relay.target = two.port("resp-addr");
  // The replica's greeting gets through, and only the first byte of its answer.
  relay.bytesUntilCut = "+minikv\r\n".length + 1;
  assert.equal(await first.call("FAILOVER"), "OK");
  assert.match(await first.call("INCR", "k"), /^-READONLY/);
  assert.equal(await second.call("INCR", "k"), 2);
  await assertIdentical(second, first);
  assert.equal(await first.call("REPLICAOF", "NO", "ONE"), "OK");
  assert.equal(await first.call("INCR", "k"), 3);
});

test("a replica raises the keyspace events that it is set to, as its primary names them", async () => {
  await using one = await startTestServer();
  await using two = await startTestServer({ "replica-of": addressOf(one) });
  await using three = await startTestServer({
    "replica-of": addressOf(two),
    "notify-keyspace-events": "Eg$xn",
  });
  using primary = await connect(one);
  using subscriber = await connect(three);
  await caughtUp(primary, subscriber);
  await subscriber.call("SUBSCRIBE", "__keyevent@0__:set");
  await until(async () => {
    await primary.call("SET", "probe", 1);
    return (await subscriber.pushes()).length > 0;
  });
  await subscriber.call("UNSUBSCRIBE").then(() => subscriber.pushes());
  await subscriber.call("PSUBSCRIBE", "__keyevent@3__:*");
  await primary.call("SELECT", 3);
  const heard = async (...command) => {
    await primary.call(...command);
    return (await subscriber.next()).slice(2).join(" ").replace("__keyevent@3__:", "");
  };
  assert.equal(await heard("RPUSH", "list", "x"), "new list");
  assert.equal(await heard("LPOP", "list"), "del list");
  assert.equal(await heard("INCR", "a key"), "new a key");
  assert.deepEqual((await subscriber.next()).slice(2), ["__keyevent@3__:incrby", "a key"]);
  assert.equal(await heard("PEXPIRE", "a key", 20), "expire a key");
  assert.deepEqual((await subscriber.next()).slice(2), ["__keyevent@3__:expired", "a key"]);
});

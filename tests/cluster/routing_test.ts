/** Requests for the slots of other nodes, the lease, and messages between nodes. */

import { monotonicMs } from "../../lib/base/clock.ts";
import { assert } from "../support/assert.ts";
import { plain } from "../support/resp.ts";
import { test } from "../support/test.ts";
import { TLS_OPTIONS, tlsFile } from "../support/tls.ts";
import { until } from "../support/until.ts";
import { Wire } from "../support/wire.ts";
import { rangeOf, slotOfKey, TestCluster, untilLinked } from "./support.ts";

// Of two groups, the first has the slot of "b" and the second that of "a".

test("routing among two groups", async (context) => {
  await using cluster = await TestCluster.start([[{ threads: 2 }, {}], [{}]]);
  const [first, replica, second] = await Promise.all([0, 1, 2].map((at) => cluster.connect(at)));
  const movedTo = (index, key) =>
    `-MOVED ${slotOfKey(key)} 127.0.0.1:${cluster.nodes[index].port()}`;
  const transact = async (client, ...commands) =>
    (await client.pipeline([["MULTI"], ...commands, ["EXEC"]])).slice(1).map(plain);
  await untilLinked(replica);

  await context.step("another's key is redirected, in transactions and scripts too", async () => {
    assert.equal(await first.call("SET", "b", 1), "OK");
    assert.equal(await first.call("SET", "a", 1), movedTo(2, "a"));
    assert.equal(await second.call("MGET", "b", "{b}2"), movedTo(0, "b"));
    assert.equal(await first.call("EVAL", "return 1", 1, "a"), movedTo(2, "a"));
    assert.match(await first.call("EVAL", "return redis.call('get','a')", 0), /non local key/);
    assert.equal((await transact(first, ["GET", "a"]))[0], movedTo(2, "a"));
  });

  await context.step("a replica serves reads only after READONLY", async () => {
    assert.equal(await first.call("WAIT", 1, 0), 1);
    assert.equal(await replica.call("GET", "b"), movedTo(0, "b"));
    await replica.call("READONLY");
    assert.equal(await replica.call("GET", "b"), "1");
    assert.equal(await replica.call("EVAL_RO", "return redis.call('get','b')", 1, "b"), "1");
    assert.deepEqual(await transact(replica, ["GET", "b"]), ["QUEUED", ["1"]]);
    assert.equal(await replica.call("SET", "b", 2), movedTo(0, "b"));
    assert.equal(await replica.call("GET", "a"), movedTo(2, "a"));
  });

  await context.step("in the other protocols, another's key is an error and no miss", async () => {
    const owner = movedTo(2, "a").slice(1);
    for (const listener of ["addr", "memcached-addr"]) {
      const wire = await Wire.connect(cluster.nodes[0].port(listener));
      cluster.keep({ [Symbol.dispose]: () => wire.close() });
      await wire.send("get a\r\n");
      assert.match(await wire.readLine(), new RegExp(`^\\w+_ERROR .*${owner}`));
    }
    // The binary protocol's failure would mean a missing key, in answer to GET, DEL and EXPIRE.
    const port = cluster.nodes[0].port("binary-addr");
    for (const head of [[1, 1, 0], [3, 1, 0], [4, 1, 0, 9, 0, 0, 0]]) {
      using conn = await Deno.connect({ hostname: "127.0.0.1", port });
      await conn.write(Uint8Array.of(head.length + 1, 0, 0, 0, ...head, "a".charCodeAt(0)));
      assert.equal(await conn.read(new Uint8Array(8)), null);
    }
  });

  await context.step("every key of a long request counts", async () => {
    const keys = Array.from({ length: 3000 }, (_, at) => `{b}${at}`);
    for (const name of ["MGET", "DEL", "MSET"]) {
      assert.match(await first.call(name, ...keys, "a", "a"), /^-CROSSSLOT/);
    }
  });

  await context.step("a message reaches each node once, from whichever", async () => {
    const listeners = await Promise.all([0, 1, 2].map((at) => cluster.connect(at)));
    for (const listener of listeners) await listener.call("SUBSCRIBE", "news");
    for (const [number, client] of [first, replica, second, first].entries()) {
      await client.call("PUBLISH", "news", number);
      for (const listener of listeners) {
        assert.deepEqual(await listener.next(), ["message", "news", `${number}`]);
      }
    }
  });

  await context.step(
    "without its lease a primary serves no key, and confirms nothing",
    async () => {
      const { plane } = cluster.nodes[0];
      plane.extendLease(0);
      for (const command of ["SET b 2", "GET b", "FLUSHALL", "WAIT 1 0"]) {
        assert.equal(await first.call(...command.split(" ")), "-CLUSTERDOWN The cluster is down");
      }
      assert.match(await first.call("CLUSTER", "INFO"), /cluster_state:fail/);
      plane.extendLease(monotonicMs() + 3_600_000);
      assert.equal(await first.call("GET", "b"), "1");
    },
  );

  await context.step("a write that outlives the lease is not acknowledged", async () => {
    const { plane } = cluster.nodes[0];
    const writer = await cluster.connect(0);
    // The script starts within the lease or after it, and ends after it: 200 ms of CPU is at least 20 ms.
    const script = "redis.call('set', KEYS[1], 1) local at = os.clock() " +
      "repeat until os.clock() > at + 0.2";
    plane.extendLease(monotonicMs() + 20);
    const reply = await writer.call("EVAL", script, 1, "{b}late");
    assert.match(reply, /^-(CLUSTERDOWN|ERR .*lost its lease|ERR .*non local key)/);
    plane.extendLease(Infinity);
  });

  await context.step("those who wait on a slot are told when it leaves", async () => {
    const [blocked, queued, listener, replicas, caching] = await Promise.all(
      [0, 0, 0, 1, 0].map((at) => cluster.connect(at)),
    );
    await caching.pipeline([["HELLO", 3], ["CLIENT", "TRACKING", "ON"], ["GET", "{b}missing"]]);
    await blocked.send("BLPOP", "{b}list", 0);
    await queued.pipeline([["MULTI"], ["SET", "b", 3]]);
    for (const client of [listener, replicas]) await client.call("SSUBSCRIBE", "{b}news");
    await first.call("SPUBLISH", "{b}news", "hello");
    await until(async () => /blocked_clients:1/.test(await first.call("INFO", "clients")));
    assert.deepEqual(await replicas.next(), ["smessage", "{b}news", "hello"]);
    assert.deepEqual(await listener.next(), ["smessage", "{b}news", "hello"]);
    await cluster.move(0, 1, rangeOf("b"));
    assert.equal(await blocked.next(), movedTo(2, "b"));
    assert.deepEqual(await caching.next(), ["invalidate", null]);
    assert.equal(await queued.call("EXEC"), movedTo(2, "b"));
    assert.equal(await queued.call("PING"), "PONG");
    for (const client of [listener, replicas]) {
      assert.deepEqual(await client.next(), ["sunsubscribe", "{b}news", 0]);
    }
    assert.equal(await listener.call("SSUBSCRIBE", "{b}news"), movedTo(2, "b"));
    assert.equal(await second.call("GET", "b"), "1");
  });
});

test("links between nodes use the clients' password and TLS", async () => {
  const options = { ...TLS_OPTIONS, "auth-token": "sesame", "primary-tls-ca": tlsFile("ca.pem") };
  await using cluster = await TestCluster.start([[options], [options, options]]);
  const clients = await Promise.all([0, 1, 2].map((at) => cluster.connect(at, { tls: true })));
  for (const client of clients) await client.call("AUTH", "sesame");
  const [first, second, replica] = clients;
  await first.call("SET", "b", 1);
  await cluster.move(0, 1, rangeOf("b"));
  assert.equal(await second.call("GET", "b"), "1");
  await replica.call("SUBSCRIBE", "news");
  await first.call("PUBLISH", "news", "hello");
  assert.deepEqual(await replica.next(), ["message", "news", "hello"]);
});

/** What becomes of each kind of client when a thread's buffers are full. */

import { BufferAccount } from "../../lib/buffers/pool.ts";
import { Slice } from "../../lib/memory/bytes.ts";
import { SubscriptionKind } from "../../lib/messaging/mod.ts";
import { Counter } from "../../lib/stats/counters.ts";
import { assert } from "../support/assert.ts";
import { encode, RespClient } from "../support/resp.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";
import { Wire } from "../support/wire.ts";
import { startLocalServer } from "./local_server.ts";

const MIB = 2 ** 20;
/** More than the kernel takes for a client that does not read. */
const LARGE = "x".repeat(7 * MIB);

/** The total is lowered so that reaching it is quick. */
function startRig(threadBytes, options = {}) {
  const server = startLocalServer({
    "max-memory-bytes": "64mb",
    "max-value-bytes": "8mb",
    "max-connections": 0,
    "shards": 1,
    ...options,
  });
  const { pool, limits, counters } = server.context;
  limits.threadBytes = threadBytes;
  const port = server.open("resp-addr");
  const wires = new DisposableStack();
  const rig = {
    ...server,
    pool,
    peakBytes: 0,
    evicted: () => counters.values[Counter.ClientsEvicted],
    dropped: () => counters.values[Counter.SubscribersDropped],
    connect: async () => wires.use(await RespClient.connect(port)),
    connectTo: async (listener) => wires.use(await Wire.connect(server.open(listener))),
    async subscribe(...command) {
      const client = await rig.connect();
      await client.call(...command);
      return client;
    },
    /** As when another thread's mail is taken in: no request of this thread can be held back. */
    publish(channel, message) {
      const { subscriptions } = server.context.messaging;
      subscriptions.publish(SubscriptionKind.Channel, Slice.of(`${channel}`), Slice.of(message));
    },
    /** Has clients ask for a large value and not read it, until the buffers are full. */
    async fill() {
      const deaf = [];
      while (deaf.length < threadBytes / (8 * MIB) + 1) deaf.push(await rig.connect());
      await deaf[0].call("SET", "large", LARGE);
      for (const client of deaf) await client.send("GET", "large");
      await until(() => pool.isFull);
    },
    async [Symbol.asyncDispose]() {
      wires.dispose();
      await server[Symbol.asyncDispose]();
      assert.equal(pool.chargedBytes, 0);
    },
  };
  const charge = pool.charge.bind(pool);
  pool.charge = (changeBytes) => {
    charge(changeBytes);
    rig.peakBytes = Math.max(rig.peakBytes, pool.chargedBytes);
  };
  return rig;
}

/** Resolves to the first argument of the method's next call. */
function nextArgumentOf(object, method) {
  return new Promise((resolve) => {
    object[method] = (argument) => {
      delete object[method];
      resolve(argument);
      return object[method](argument);
    };
  });
}

test("subscribers share one copy of a message, whatever their names and versions", async () => {
  await using rig = startRig(8 * MIB);
  const subscribers = [];
  for (let count = 0; count < 120; count++) {
    const client = await rig.connect();
    if (count % 2 === 0) await client.call("HELLO", 3);
    await client.call(
      ...count % 3 === 0 ? ["PSUBSCRIBE", `[n${count}]ews`] : ["SUBSCRIBE", "news"],
    );
    subscribers.push(client);
  }
  const publisher = await rig.connect();
  const messages = ["a".repeat(100_000), "short", "b".repeat(16_000), "c".repeat(17_000)];
  await publisher.pipeline(messages.map((message) => ["PUBLISH", "news", message]));
  for (const subscriber of subscribers) {
    assert.deepEqual((await subscriber.pushes()).map((push) => push.at(-1)), messages);
  }
  assert.equal(rig.evicted() + rig.dropped(), 0);
  assert.ok(rig.peakBytes < 4 * MIB, `${rig.peakBytes}`);
});

test("replies keep their place among messages that are still shared", async () => {
  await using rig = startRig(64 * MIB);
  const client = await rig.connect();
  await client.call("HELLO", 3);
  await client.call("SUBSCRIBE", "news");
  const [first, second] = ["a", "b"].map((letter) => letter.repeat(70_000));
  const publish = (message) => `return redis.call('PUBLISH', 'news', ('${message[0]}'):rep(70000))`;
  await client.wire.send(
    [["EVAL", publish(first), 0], ["ECHO", 1], ["EVAL", publish(second), 0], ["ECHO", 2]]
      .map(encode).join(""),
  );
  for (
    const expected of [1, ["message", "news", first], "1", 1, ["message", "news", second], "2"]
  ) {
    assert.deepEqual(await client.next(), expected);
  }
});

test("while others fill the buffers, a prompt client of any protocol loses nothing", async () => {
  await using rig = startRig(16 * MIB);
  const value = "v".repeat(200_000);
  const [waiter, pusher, popper, scripted] = await Promise.all([1, 2, 3, 4].map(rig.connect));
  const [text, memcached] = [await rig.connectTo("addr"), await rig.connectTo("memcached-addr")];
  await pusher.pipeline([["SET", "value", value], ["RPUSH", "ready", value, value, value]]);
  await waiter.send("BLPOP", "jobs", 0);
  await until(() => rig.context.messaging.waiters.count === 1);
  await rig.fill();
  const takeOne = [["MULTI"], ["LRANGE", "ready", 0, 0], ["LTRIM", "ready", 1, -1], ["EXEC"]];
  const [job, , taken, popped] = await Promise.all([
    waiter.next(),
    pusher.call("RPUSH", "jobs", value),
    popper.pipeline(takeOne),
    scripted.call("EVAL", "return redis.call('LPOP', 'ready')", 0),
    text.expect(`set other ${value.length}\r\n${value}\r\n`, "STORED\r\n"),
    memcached.expect("gat 99 value\r\n", `VALUE value 0 ${value.length}\r\n${value}\r\nEND\r\n`),
  ]);
  assert.deepEqual([job, taken[3].value[0].value[0].value, popped], [
    ["jobs", value],
    value,
    value,
  ]);
  assert.ok(rig.evicted() > 0);
  assert.ok(rig.peakBytes <= 25 * MIB, `${rig.peakBytes}`);
});

test("nothing is popped for a blocked client until there is room for its reply", async () => {
  await using rig = startRig(16 * MIB);
  const [waiter, pusher] = [await rig.connect(), await rig.connect()];
  const { waiters } = rig.context.messaging;
  await waiter.send("BLPOP", "jobs", 0);
  await until(() => waiters.count === 1);
  // As another thread sees it, whose own buffers have room.
  waiters.showFull(true);
  await pusher.call("RPUSH", "jobs", "job");
  assert.equal(await pusher.call("LLEN", "jobs"), 1);
  waiters.showFull(false);
  assert.deepEqual(await waiter.next(), ["jobs", "job"]);
});

test("large requests that together exceed the buffers take turns", async () => {
  await using rig = startRig(8 * MIB);
  const clients = await Promise.all(Array.from({ length: 12 }, rig.connect));
  const value = "x".repeat(1.5 * MIB);
  const replies = await Promise.all(clients.map((client) => client.call("SET", "key", value)));
  assert.deepEqual(replies, clients.map(() => "OK"));
  assert.ok(rig.peakBytes <= 12 * MIB, `${rig.peakBytes}`);
});

test("a request that is half read waits while a slow reader fills the buffers, and no longer", async () => {
  await using rig = startRig(8 * MIB);
  const writer = await rig.connect();
  const request = encode(["SET", "key", "v".repeat(250_000)]);
  await writer.wire.send(request.slice(0, 20_000));
  await until(() => rig.pool.chargedBytes > 0);
  // It makes progress at every survey, and so is never closed.
  let surveys = 0;
  const reader = {
    buffers: new BufferAccount(rig.pool),
    awaitedBytes: 16 * MIB,
    writeNumber: 0,
    get movedBytes() {
      return ++surveys * MIB;
    },
  };
  rig.pool.keeper.add(reader);
  reader.buffers.take(reader.awaitedBytes);
  const filledBytes = rig.pool.chargedBytes;
  try {
    await writer.wire.send(request.slice(20_000));
    await until(() => surveys >= 3);
    assert.equal(rig.peakBytes, filledBytes);
    // Memory that no client is going to free must not stop the server.
    reader.awaitedBytes = 0;
    assert.equal(await writer.next(), "OK");
  } finally {
    reader.buffers.close();
  }
});

test("a subscriber whose write is paused is not blamed for the buffer that holds it", async () => {
  await using rig = startRig(8 * MIB);
  const [admin, client] = [await rig.connect(), await rig.subscribe("HELLO", 3)];
  await client.call("SUBSCRIBE", "news");
  await admin.call("CLIENT", "PAUSE", 3_600_000, "WRITE");
  const held = nextArgumentOf(rig.context.availability, "wakeOnChange");
  await client.send("SET", "key", "v".repeat(40_000));
  const connection = await held;
  await admin.call("PING");
  assert.deepEqual([connection.buffers.chargedBytes > 0, connection.awaitedBytes], [true, 0]);
  await admin.call("CLIENT", "UNPAUSE");
  assert.equal(await client.next(), "OK");
});

test("a subscriber's pipeline waits for full buffers, and its messages do not", async () => {
  await using rig = startRig(8 * MIB);
  const client = await rig.subscribe("HELLO", 3);
  await client.call("SUBSCRIBE", "news");
  const held = nextArgumentOf(rig.pool.keeper, "holdsBack");
  const requests = Array.from({ length: 40 }, (_, key) => ["SET", key, "v".repeat(1000)]);
  rig.pool.charge(9 * MIB);
  try {
    await client.wire.send(requests.map(encode).join(""));
    await held;
    // Each is a turn in which the server could read more than it has room for.
    for (let count = 0; count < 20; count++) {
      rig.publish("news", "hello");
      assert.deepEqual(await client.next(), ["message", "news", "hello"]);
    }
  } finally {
    rig.pool.charge(-9 * MIB);
  }
  for (const _ of requests) assert.equal(await client.next(), "OK");
});

test("a burst of messages that no survey has seen closes the clients with the most", async () => {
  await using rig = startRig(MIB);
  const prompt = await rig.subscribe("SUBSCRIBE", "few");
  for (const channel of [0, 1]) await rig.subscribe("SUBSCRIBE", channel);
  const message = "m".repeat(100_000);
  rig.publish("few", message);
  for (let count = 0; count < 100; count++) rig.publish(count % 2, message);
  assert.ok(rig.peakBytes <= 2 * MIB + 2 * message.length, `${rig.peakBytes}`);
  assert.equal(rig.evicted(), 2);
  assert.deepEqual(await prompt.pushes(), [["message", "few", message]]);
});

// A long PUBLISH waits for room to be read. A short one is run, and its message cannot wait.
for (const messageBytes of [250_000, 15_000]) {
  test(`messages of ${messageBytes} bytes close subscribers that do not read, and no other`, async () => {
    await using rig = startRig(8 * MIB, { "client-output-buffer-limit": "pubsub 0 0 0" });
    for (const channel of [0, 1]) await rig.subscribe("SUBSCRIBE", channel);
    const [reader, publisher] = [await rig.subscribe("PSUBSCRIBE", "*"), await rig.connect()];
    const message = "m".repeat(messageBytes);
    for (let count = 0; rig.evicted() === 0; count++) {
      await publisher.call("PUBLISH", count % 2, message);
      assert.equal((await reader.next())[3], message);
    }
    assert.deepEqual(await reader.pushes(), []);
    assert.ok(rig.peakBytes <= 9 * MIB, `${rig.peakBytes}`);
  });
}

test("client-output-buffer-limit closes a client at its hard limit, or after its soft one", async () => {
  await using rig = startRig(256 * MIB);
  const admin = await rig.connect();
  const limit = (text) => admin.call("CONFIG", "SET", "client-output-buffer-limit", text);
  await admin.call("SET", "large", LARGE);
  const closed = (count) => until(() => rig.dropped() === count);

  await limit("pubsub 1mb 0 0");
  await rig.subscribe("SUBSCRIBE", "hard");
  while (await admin.call("PUBLISH", "hard", "m".repeat(500_000)) === 1);
  await closed(1);

  await limit("pubsub 0 1kb 0");
  await rig.subscribe("SUBSCRIBE", "soft");
  await admin.call("PUBLISH", "soft", LARGE);
  await closed(2);

  await limit("normal 1kb 0 0");
  await (await rig.connect()).send("GET", "large");
  await closed(3);
  assert.deepEqual(await admin.call("CONFIG", "GET", "client-output-buffer-limit"), [
    "client-output-buffer-limit",
    "normal 1024 0 0 slave 268435456 67108864 60 pubsub 0 1024 0",
  ]);
  assert.match(await limit("pubsub 1mb"), /must be a class/);
});

test("a NO-EVICT client that has stalled outlasts those that stall after it", async () => {
  await using rig = startRig(16 * MIB);
  const spared = await rig.connect();
  await spared.pipeline([["CLIENT", "NO-EVICT", "ON"], ["SET", "large", LARGE]]);
  await spared.send("GET", "large");
  await rig.fill();
  await until(() => rig.evicted() > 0 && !rig.pool.isFull);
  assert.ok(await spared.next() === LARGE);
});

test("a primary's questions to its replica do not wait for full buffers", async () => {
  await using rig = startRig(8 * MIB, { "cluster-enabled": "yes" });
  const primary = await rig.connect();
  const ask = () => primary.call("CLUSTER", "VOUCH", "node", "group", 0);
  const answer = await ask();
  assert.match(answer, /^0 0 \w+ \d+$/);
  rig.pool.charge(9 * MIB);
  assert.deepEqual([await ask(), await ask()], [answer, answer]);
  rig.pool.charge(-9 * MIB);
});

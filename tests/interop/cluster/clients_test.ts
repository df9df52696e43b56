/** Redis Cluster's clients and tools, unchanged: on one node, and on several while slots move. */

import { GlideClusterClient, Logger } from "@valkey/valkey-glide";
import { Queue, Worker } from "bullmq";
import { Cluster } from "ioredis";
import { fileURLToPath } from "node:url";
import { createCluster } from "redis";
import { TestCluster } from "../../cluster/support.ts";
import { assert } from "../../support/assert.ts";
import { startTestServer } from "../../support/server.ts";
import { test } from "../../support/test.ts";
import { until } from "../../support/until.ts";
import { peerProgram, REFERENCE } from "../peers.ts";

const HOST = "127.0.0.1";
const pause = () => new Promise((resolve) => setTimeout(resolve, 2));

/** Counts in several slots for as long as `during` takes, and a round longer. */
async function countDuring(prefix, increment, during) {
  let isOver = false;
  const disturbing = during().finally(() => isOver = true);
  for (let sum = 1, isLast = false; !isLast; sum++) {
    isLast = isOver;
    const keys = Array.from({ length: 8 }, (_, number) => `${prefix}:${number}`);
    assert.deepEqual(await Promise.all(keys.map((key) => increment(key))), keys.map(() => sum));
    await pause();
  }
  await disturbing;
}

async function redisCli(...args) {
  const program = peerProgram(REFERENCE, "redis-cli");
  const { success, stdout, stderr } = await new Deno.Command(program, { args }).output();
  const printed = await new Blob([stdout, stderr]).text();
  assert.ok(success, printed);
  return printed;
}

/** Each takes one node's port, and something to do while it is at work. */
const USERS = {
  async "ioredis"(port, during) {
    const client = new Cluster([{ host: HOST, port }], { shardedSubscribers: true });
    using _ = { [Symbol.dispose]: () => client.disconnect() };
    await countDuring("io", (key) => client.incr(key), during);
    const replies = await client.multi().set("{io}a", 1).incr("{io}a").exec();
    assert.deepEqual(replies, [[null, "OK"], [null, 2]]);
    const heard = [];
    client.on("message", (_, message) => heard.push(message));
    await client.subscribe("news");
    await client.publish("news", "hello");
    await until(() => heard.length > 0);
  },

  async "node-redis"(port, during) {
    const client = await createCluster({ rootNodes: [{ url: `redis://${HOST}:${port}` }] })
      .connect();
    using _ = { [Symbol.dispose]: () => client.destroy() };
    await countDuring("node", (key) => client.incr(key), during);
    assert.deepEqual(await client.multi().set("{n}a", "1").incr("{n}a").exec(), ["OK", 2]);
    const heard = [];
    await client.sSubscribe("{n}news", (message) => heard.push(message));
    await client.sPublish("{n}news", "hello");
    await until(() => heard.length > 0);
  },

  async "GLIDE"(port, during) {
    Logger.init("off");
    const client = await GlideClusterClient.createClient({
      addresses: [{ host: HOST, port }],
      requestTimeout: 60_000,
      advancedConfiguration: { connectionTimeout: 60_000 },
    });
    using _ = { [Symbol.dispose]: () => client.close() };
    await countDuring("glide", (key) => client.incr(key), during);
    await client.mset({ g1: "1", g2: "2", g3: "3" });
    assert.deepEqual(await client.mget(["g1", "g2", "g3"]), ["1", "2", "3"]);
  },

  async "redis-py"(port, during) {
    const script = fileURLToPath(new URL("work.py", import.meta.url));
    const options = { args: ["-B", script, `${port}`], stdin: "piped", stdout: "piped" };
    await using child = new Deno.Command("/usr/bin/python3", options).spawn();
    let printed = "";
    for await (const text of child.stdout.pipeThrough(new TextDecoderStream())) {
      if (printed === "") await during().finally(() => child.stdin.close());
      printed += text;
    }
    assert.equal(printed, "started\ndone\n");
  },

  async "BullMQ, with a hash tag in its queue's name"(port, during) {
    await using opened = new AsyncDisposableStack();
    const connection = opened.adopt(
      new Cluster([{ host: HOST, port }], { redisOptions: { maxRetriesPerRequest: null } }),
      (client) => client.disconnect(),
    );
    const errors = [];
    const keep = (one) =>
      opened.adopt(one.on("error", (error) => errors.push(error)), () => one.close());
    const queue = keep(new Queue("{jobs}", { connection }));
    const done = [];
    keep(new Worker("{jobs}", ({ data }) => void done.push(data), { connection }));
    let count = 0;
    const add = () => queue.add("job", ++count);
    await add();
    let isOver = false;
    const disturbing = during().finally(() => isOver = true);
    while (!isOver) await add().then(pause);
    await disturbing;
    await add();
    await until(async () => await queue.getCompletedCount() === count);
    assert.deepEqual([done, errors], [Array.from({ length: count }, (_, at) => at + 1), []]);
  },

  async "redis-cli"(port, during) {
    await during();
    for (const key of ["a", "b", "c"]) {
      assert.equal(await redisCli("-c", "-p", `${port}`, "INCR", `{${key}}cli`), "1\n");
    }
    const report = await redisCli("--cluster", "check", `${HOST}:${port}`);
    assert.match(report, /All nodes agree about slots configuration[^]*All 16384 slots covered/);
    assert.doesNotMatch(report, /WARNING|ERR/);
  },
};

test("on one node", async (context) => {
  await using server = await startTestServer({
    "cluster-enabled": "yes",
    "eviction-policy": "noeviction",
  });
  for (const [name, use] of Object.entries(USERS)) {
    await context.step(name, () => use(server.port("resp-addr"), async () => {}));
  }
});

test("on three groups, while slots move", async (context) => {
  const node = { "eviction-policy": "noeviction" };
  await using cluster = await TestCluster.start([[{ ...node, threads: 2 }, node], [node], [node]]);
  /** Each group hands all its slots to the next, but for one, so that every key moves. */
  const rotate = async () => {
    const owned = cluster.map.groups.map(({ slots }) =>
      slots.filter(([first, last]) => last > first)
    );
    for (const [from, ranges] of owned.entries()) {
      await cluster.move(from, (from + 1) % 3, ranges.map(([first, last]) => [first + 1, last]));
    }
  };
  for (const [name, use] of Object.entries(USERS)) {
    await context.step(name, () => use(cluster.nodes[0].port(), rotate));
  }
});

/** Redis Cluster's clients and tools, unchanged: on one node, and on a real cluster that changes. */

import { GlideClusterClient, Logger } from "@valkey/valkey-glide";
import { Queue, Worker } from "bullmq";
import { Cluster } from "ioredis";
import { fileURLToPath } from "node:url";
import { createCluster, DisconnectsClientError } from "redis";
import { assert } from "../../support/assert.ts";
import { startTestServer } from "../../support/server.ts";
import { test } from "../../support/test.ts";
import { until } from "../../support/until.ts";
import { withRig } from "../etcd/rig.ts";
import { installedProgram, peerProgram, REFERENCE } from "../peers.ts";

const HOST = "127.0.0.1";
/** Their own limits are a few seconds, which a busy machine can exceed. */
const PATIENCE_MS = 60_000;
const pause = () => new Promise((resolve) => setTimeout(resolve, 20));

/**
 * Counts in several slots for as long as `during` takes, and a round longer. A crash may fail requests
 * and lose the last writes, so then the client has only to find its way back.
 */
async function countDuring(prefix, increment, during) {
  const keys = Array.from({ length: 8 }, (_, number) => `${prefix}:${number}`);
  const round = () => Promise.all(keys.map((key) => increment(key)));
  let sums = await round();
  let isOver = false;
  const disturbing = during().finally(() => isOver = true);
  for (let isLast = false; !isLast; await pause()) {
    isLast = isOver;
    if (during.crashes) await until(() => round().catch(() => false));
    else assert.deepEqual(await round(), sums = sums.map((sum) => sum + 1));
  }
  await disturbing;
}

/** A client takes a moment to subscribe again on the channel's new node. */
const untilHeard = (heard, publish) => until(() => publish().then(() => heard.length > 0));

async function redisCli(...args) {
  const program = peerProgram(REFERENCE, "redis-cli");
  const { success, stdout, stderr } = await new Deno.Command(program, { args }).output();
  const printed = await new Blob([stdout, stderr]).text();
  assert.ok(success, printed);
  return printed;
}

/** Each takes one node's port, and something to do while it is at work, which may give another port. */
const USERS = {
  async "ioredis"(port, during) {
    const client = new Cluster([{ host: HOST, port }], {
      shardedSubscribers: true,
      slotsRefreshTimeout: PATIENCE_MS,
    });
    using _ = { [Symbol.dispose]: () => client.disconnect() };
    const [heard, heardInShard] = [[], []];
    client.on("message", (_, message) => heard.push(message));
    client.on("smessage", (_, message) => heardInShard.push(message));
    await client.subscribe("news");
    await client.ssubscribe("{b}io");
    await countDuring("io", (key) => client.incr(key), during);
    if (during.crashes) return;
    const replies = await client.multi().set("{io}a", 1).incr("{io}a").exec();
    assert.deepEqual(replies, [[null, "OK"], [null, 2]]);
    await untilHeard(heard, () => client.publish("news", "hello"));
    await untilHeard(heardInShard, () => client.spublish("{b}io", "hello"));
  },

  async "node-redis"(port, during) {
    const client = await createCluster({ rootNodes: [{ url: `redis://${HOST}:${port}` }] })
      .on("error", () => {})
      .connect();
    using _ = { [Symbol.dispose]: () => client.destroy() };
    const heard = [];
    await client.sSubscribe("{b}node", (message) => heard.push(message));
    // It hangs up on a node that has lost its last slot, without waiting for the MOVED on its way.
    const increment = (key) =>
      client.incr(key).catch((error) =>
        error instanceof DisconnectsClientError ? client.incr(key) : Promise.reject(error)
      );
    await countDuring("node", increment, during);
    if (during.crashes) return;
    assert.deepEqual(await client.multi().set("{n}a", "1").incr("{n}a").exec(), ["OK", 2]);
    await untilHeard(heard, () => client.sPublish("{b}node", "hello"));
  },

  async "GLIDE"(port, during) {
    Logger.init("off");
    const client = await GlideClusterClient.createClient({
      addresses: [{ host: HOST, port }],
      requestTimeout: PATIENCE_MS,
      advancedConfiguration: { connectionTimeout: PATIENCE_MS },
    });
    using _ = { [Symbol.dispose]: () => client.close() };
    await countDuring("glide", (key) => client.incr(key), during);
    if (during.crashes) return;
    await client.mset({ g1: "1", g2: "2", g3: "3" });
    assert.deepEqual(await client.mget(["g1", "g2", "g3"]), ["1", "2", "3"]);
  },

  async "redis-py"(port, during) {
    const script = fileURLToPath(new URL("work.py", import.meta.url));
    const args = ["-B", script, `${port}`, ...during.crashes ? ["crashes"] : []];
    const options = { args, stdin: "piped", stdout: "piped", stderr: "piped" };
    await using child = new Deno.Command(installedProgram("redis-py", "python"), options).spawn();
    const errors = new Response(child.stderr).text();
    let printed = "";
    for await (const text of child.stdout.pipeThrough(new TextDecoderStream())) {
      if (printed === "") await during().finally(() => child.stdin.close());
      printed += text;
    }
    assert.equal(printed, "started\ndone\n", await errors);
  },

  async "BullMQ, with a hash tag in its queue's name"(port, during) {
    await using opened = new AsyncDisposableStack();
    const connection = opened.adopt(
      new Cluster([{ host: HOST, port }], {
        slotsRefreshTimeout: PATIENCE_MS,
        redisOptions: { maxRetriesPerRequest: null },
      }),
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
    port = await during() ?? port;
    for (const key of ["a", "b", "c"]) {
      assert.equal(await redisCli("-c", "-p", `${port}`, "INCR", `{${key}}cli`), "1\n");
    }
    const report = await redisCli("--cluster", "check", `${HOST}:${port}`);
    assert.match(report, /All nodes agree about slots configuration[^]*All 16384 slots covered/);
    assert.doesNotMatch(report, /WARNING|ERR/);
  },
};

/** Has these users all at work while `disturb` runs. */
async function useDuring(names, port, disturb, { crashes = false } = {}) {
  const ready = names.map(() => Promise.withResolvers());
  const disturbing = Promise.all(ready.map(({ promise }) => promise)).then(disturb);
  const results = await Promise.allSettled(names.map((name, at) => {
    const during = () => {
      ready[at].resolve();
      return disturbing;
    };
    return USERS[name](port, Object.assign(during, { crashes })).finally(ready[at].resolve);
  }));
  await disturbing;
  const failures = results.flatMap(({ status, reason }, at) =>
    status === "rejected" ? [`${names[at]}: ${reason.stack}`] : []
  );
  assert.deepEqual(failures, []);
}

test("on one node", async () => {
  await using server = await startTestServer({
    "cluster-enabled": "yes",
    "eviction-policy": "noeviction",
  });
  await useDuring(Object.keys(USERS), server.port("resp-addr"), () => {});
});

test("on a cluster that grows, fails over and shrinks, and then loses a primary", () =>
  withRig(async (rig) => {
    const options = { "eviction-policy": "noeviction", "warm-up": "no" };
    rig.startEtcd({ settings: { "cluster-lease": "4s" } });
    await rig.watch();
    const [first] = await rig.addNodes(2, { ...options, threads: 2 });
    await rig.do("create --replicas 1");
    const [added] = await rig.addNodes(2, { ...options, threads: 1 });
    const primaryBeside = (node) => rig.node(rig.groupOf(node).primary);

    // Every key leaves the first group, and no request may fail or count twice.
    await useDuring(Object.keys(USERS), first.port, async () => {
      await rig.do("rebalance");
      await rig.do(`failover ${primaryBeside(added).address}`);
      await rig.do(`drain ${primaryBeside(first).address}`);
      return added.port;
    });
    assert.equal(rig.mirror.map.groups.length, 1);

    await rig.settled();
    // With one group, a client that was given only the dead node has no other to ask.
    const [doomed, heir] = rig.holdersOf("a");
    const libraries = ["ioredis", "node-redis", "GLIDE", "redis-py"];
    await useDuring(libraries, heir.port, async () => {
      await doomed.kill("SIGKILL");
      await until(() => rig.holdersOf("a")[0] !== doomed);
      await rig.send("a", ["GET", "a"]);
    }, { crashes: true });
  }));

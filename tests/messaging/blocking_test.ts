import { assert } from "../support/assert.ts";
import { RespClient } from "../support/resp.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";
import { block, infoField, startRig } from "./support.ts";

for (const threads of [1, 4]) {
  test(`blocking pops on ${threads} thread(s)`, async (t) => {
    const folder = Deno.makeTempDirSync();
    await using cleanUp = new AsyncDisposableStack();
    cleanUp.defer(() => Deno.removeSync(folder, { recursive: true }));
    const options = { "wal-path": `${folder}/log`, "shutdown-timeout": "1h" };
    const rig = cleanUp.use(await startRig(threads, options));
    const [pusher, ...waiters] = await rig.connectMany(5);
    const [first, second] = waiters;

    await t.step("waiters are served in order, before the pusher's next command", async () => {
      for (const waiter of waiters) await block(waiter, pusher, "BLPOP", "other", "queue", 0);
      assert.equal(await infoField(pusher, "blocked_clients"), 4);
      const replies = await pusher.pipeline([["RPUSH", "queue", 0, 1, 2, 3, 4], ["LLEN", "queue"]]);
      assert.deepEqual(replies.map(({ value }) => value), ["5", "1"]);
      for (const [index, waiter] of waiters.entries()) {
        assert.deepEqual(await waiter.next(), ["queue", `${index}`]);
      }
    });

    await t.step("a waiter does not see the middle of a transaction", async () => {
      await block(first, pusher, "BLPOP", "unit", 0);
      await pusher.pipeline([["MULTI"], ["RPUSH", "unit", "taken back"], ["DEL", "unit"], [
        "EXEC",
      ]]);
      await pusher.call("SET", "unit", "a string");
      await pusher.pipeline([["MULTI"], ["DEL", "unit"], ["RPUSH", "unit", "a"], [
        "LPUSH",
        "unit",
        "b",
      ], ["EXEC"]]);
      assert.deepEqual(await first.next(), ["unit", "b"]);
    });

    await t.step("a move wakes the next in a chain, and requests behind it wait", async () => {
      await block(first, pusher, "BLMOVE", "from", "to", "LEFT", "LEFT", 0);
      await first.send("ECHO", "behind");
      await block(second, pusher, "BRPOP", "to", 0);
      await pusher.call("LPUSH", "from", "job");
      assert.deepEqual([await first.next(), await first.next()], ["job", "behind"]);
      assert.deepEqual(await second.next(), ["to", "job"]);
    });

    await t.step("a client that has gone, or been killed, is given nothing", async () => {
      const [leaver, victim] = await rig.connectMany(2);
      await block(leaver, pusher, "BLPOP", "kept", 0);
      leaver[Symbol.dispose]();
      await until(async () => await infoField(pusher, "blocked_clients") === 0);
      await block(victim, pusher, "BLPOP", "kept", 0);
      await pusher.pipeline([["CLIENT", "KILL", "ID", victim.id], ["RPUSH", "kept", "job"]]);
      assert.equal(await victim.wire.readToEnd(), "");
      assert.deepEqual(await pusher.call("LRANGE", "kept", 0, -1), ["job"]);
    });

    await t.step("a wait ends at its timeout, or by CLIENT UNBLOCK", async () => {
      assert.equal(await first.call("BZPOPMIN", "nothing", 0.01), null);
      await block(first, pusher, "BLPOP", "nothing", 0);
      assert.equal(await pusher.call("CLIENT", "UNBLOCK", first.id, "ERROR"), 1);
      assert.equal(await first.next(), "-UNBLOCKED client unblocked via CLIENT UNBLOCK");
      assert.equal(await pusher.call("CLIENT", "UNBLOCK", first.id), 0);
    });

    await t.step(
      "each job is delivered exactly once, also when timeouts race the pushes",
      async () => {
        const producers = await rig.connectMany(4);
        const consumers = await rig.connectMany(8);
        const jobs = Array.from({ length: 2000 }, (_, job) => `${job}`);
        const taken = [];
        const consuming = consumers.map(async (consumer, index) => {
          for (;;) {
            const reply = await consumer.call(
              "BLPOP",
              "jobs:0",
              "jobs:1",
              "stop",
              index % 2 ? 0.001 : 0,
            );
            if (reply?.[0] === "stop") return;
            if (reply !== null) taken.push(reply[1]);
          }
        });
        await Promise.all(producers.map(async (producer, index) => {
          for (let job = index; job < jobs.length; job += 4) {
            await producer.call("RPUSH", `jobs:${job % 2}`, job);
          }
        }));
        await pusher.call("RPUSH", "stop", ...consumers.keys());
        await Promise.all(consuming);
        assert.deepEqual(taken.sort((left, right) => left - right), jobs);
      },
    );

    await t.step("a shutdown does not wait for them, and their pops are in the log", async () => {
      await block(first, pusher, "BLPOP", "never", 0);
      await rig.server.stop();
      assert.equal(await first.wire.readToEnd(), "");
      await using again = await startRig(1, options);
      using client = await RespClient.connect(again.port);
      assert.deepEqual((await client.call("KEYS", "*")).sort(), ["kept", "queue", "unit"]);
      assert.deepEqual(await client.call("LRANGE", "queue", 0, -1), ["4"]);
    });
  });
}

test("idle-timeout spares blocked and subscribed clients", async () => {
  await using rig = await startRig(1);
  const [blocked, subscriber, idle] = await rig.connectMany(3);
  // In RESP3 it can lift the timeout while it is still subscribed.
  await subscriber.pipeline([["HELLO", 3], ["SUBSCRIBE", "news"]]);
  await block(blocked, idle, "BLPOP", "queue", 0);
  await idle.send("CONFIG", "SET", "idle-timeout", "50ms");
  await idle.wire.readToEnd();
  await subscriber.pipeline([["CONFIG", "SET", "idle-timeout", 0], [
    "LPUSH",
    "queue",
    "job",
  ]]);
  assert.deepEqual(await blocked.next(), ["queue", "job"]);
});

import { assert } from "../support/assert.ts";
import { encode } from "../support/resp.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";
import { Wire } from "../support/wire.ts";
import { infoField, startRig } from "./support.ts";

const MIB = 2 ** 20;

for (const threads of [1, 4]) {
  test(`pub/sub, events and tracking on ${threads} thread(s)`, async (t) => {
    await using rig = await startRig(threads, { "log-level": "error", "max-memory-bytes": "8mb" });
    const publisher = await rig.connect();

    await t.step("receivers are counted on all threads, and get messages in order", async () => {
      const subscribers = await rig.connectMany(4);
      for (const subscriber of subscribers) await subscriber.call("SUBSCRIBE", "news");
      await subscribers[0].call("PSUBSCRIBE", "n*");
      // Together they are several mailboxes' worth, and one is more than a mailbox holds.
      const messages = Array.from(
        { length: 300 },
        (_, index) => `${index}`.padEnd(index === 9 ? MIB : 9000),
      );
      const replies = await publisher.pipeline(messages.map((text) => ["PUBLISH", "news", text]));
      assert.deepEqual(new Set(replies.map(({ value }) => value)), new Set(["5"]));
      for (const subscriber of subscribers) {
        const received = (await subscriber.pushes()).filter(([kind]) => kind === "message");
        assert.ok(
          received.length === 300 && received.every(([, , text], at) => text === messages[at]),
        );
      }
      assert.deepEqual(await publisher.call("PUBSUB", "NUMSUB", "news"), ["news", 4]);
      assert.equal(await infoField(publisher, "pubsub_patterns"), 1);
      assert.equal(await publisher.call("CLIENT", "KILL", "TYPE", "pubsub"), 4);
      await until(async () => await publisher.call("PUBLISH", "news", "x") === 0);
    });

    await t.step(
      "one that stops reading is named, then closed, and holds back nobody",
      async () => {
        const deaf = await rig.connect();
        await deaf.pipeline([["CLIENT", "SETNAME", "slowpoke"], ["SUBSCRIBE", "flood"]]);
        const message = "x".repeat(MIB);
        const flood = () => publisher.call("PUBLISH", "flood", message);
        for (let count = 0; count < 24; count++) await flood();
        await until(async () => /^WARN subscribers: .*slowpoke/m.test(await rig.ops("/doctor")));
        for (let count = 0; await flood() === 1; count++) assert.ok(count < 64);
        assert.match(await rig.ops("/metrics"), /^minikv_subscribers_dropped_total 1$/m);
      },
    );

    await t.step("every protocol's writes, and expiry and eviction, raise events", async () => {
      const subscriber = await rig.connect();
      await publisher.call("CONFIG", "SET", "notify-keyspace-events", "KA");
      await subscriber.call("SUBSCRIBE", "__keyspace@0__:k");
      const events = async () => (await subscriber.pushes()).map(([, , event]) => event);
      using text = await Wire.connect(rig.server.port("addr"));
      await text.expect(
        "set k 9 1\r\n1\r\nincr k 1\r\ndelete k\r\n",
        "STORED\r\nVALUE 2\r\nDELETED\r\n",
      );
      assert.deepEqual(await events(), ["set", "expire", "incrby", "del"]);
      using memcached = await Wire.connect(rig.server.port("memcached-addr"));
      await memcached.expect("set k 0 0 1\r\n1\r\ndelete k\r\n", "STORED\r\nDELETED\r\n");
      assert.deepEqual(await events(), ["set", "del"]);
      await publisher.call("SET", "k", "v", "PX", 1);
      for (const event of ["set", "expire", "expired"]) {
        assert.equal((await subscriber.next())[2], event);
      }
      await publisher.call("SET", "k", "v");
      for (let key = 0; await publisher.call("EXISTS", "k"); key++) {
        await publisher.call("SET", key, "x".repeat(MIB));
      }
      assert.deepEqual(await events(), ["set", "evicted"]);
      await publisher.call("CONFIG", "SET", "notify-keyspace-events", "");
    });

    await t.step("a key that a read-only script declares is tracked, as in Redis", async () => {
      const reader = await rig.connect(3);
      await reader.call("CLIENT", "TRACKING", "ON");
      await reader.call("EVAL_RO", "return 1", 1, "declared");
      await publisher.call("SET", "declared", 1);
      assert.deepEqual(await reader.next(), ["invalidate", ["declared"]]);
      await reader.call("CLIENT", "TRACKING", "OFF");
    });

    await t.step(
      "a change through any protocol, an expiry or a flush invalidates, once",
      async () => {
        const reader = await rig.connect(3);
        await reader.call("CLIENT", "TRACKING", "ON");
        await publisher.call("MSET", "a", 1, "b", 2, "c", 3);
        await reader.call("MGET", "a", "b");
        using memcached = await Wire.connect(rig.server.port("memcached-addr"));
        await memcached.expect("incr a 1\r\nincr a 1\r\nincr c 1\r\n", "2\r\n3\r\n4\r\n");
        assert.deepEqual(await reader.pushes(), [["invalidate", ["a"]]]);
        await publisher.call("SET", "d", 1, "EX", 100);
        await reader.call("GET", "d");
        await publisher.call("PEXPIRE", "d", 1);
        assert.deepEqual(await reader.next(), ["invalidate", ["d"]]);
        await publisher.call("FLUSHALL");
        assert.deepEqual(await reader.pushes(), [["invalidate", null]]);
      },
    );

    await t.step("a monitor sees every thread's commands, and no secret", async () => {
      const [monitor, other] = await rig.connectMany(2);
      await monitor.call("MONITOR");
      await other.call("AUTH", "default", "secret");
      await publisher.call("HELLO", 2, "AUTH", "default", "secret");
      await other.call("CONFIG", "SET", "masterauth", "secret");
      await publisher.call("ECHO", 'a"\r\n+\xff');
      const lines = [await monitor.next(), await monitor.next(), await monitor.next()];
      assert.deepEqual(
        lines.map((line) => line.replace(/^\d+\.\d{6} \[0 127\.0\.0\.1:\d+\] /, "")),
        [
          '"AUTH" "(redacted)" "(redacted)"',
          '"HELLO" "2" "AUTH" "(redacted)" "(redacted)"',
          '"ECHO" "a\\"\\r\\n+\\xff"',
        ],
      );
      const names = Array.from({ length: 1100 }, (_, index) => `name:${index}`);
      await publisher.call("EXISTS", ...names);
      assert.ok((await monitor.next()).endsWith(` "EXISTS" "${names.join('" "')}"`));
      await monitor.send("QUIT");
    });

    await t.step("a pause holds writes in every protocol until it is ended", async () => {
      const [writer, reader] = await rig.connectMany(2);
      using memcached = await Wire.connect(rig.server.port("memcached-addr"));
      await publisher.call("CLIENT", "PAUSE", 3_600_000, "WRITE");
      await writer.wire.send(`${encode(["GET", "held"])}INCR held\r\n`);
      assert.equal(await writer.next(), null);
      await memcached.send("set also 0 0 1\r\n1\r\n");
      assert.match(await rig.ops("/doctor"), /^WARN pause: /m);
      assert.deepEqual(await reader.call("MGET", "held", "also"), [null, null]);
      await reader.call("CLIENT", "UNPAUSE");
      assert.deepEqual([await writer.next(), await memcached.readLine()], [1, "STORED"]);
      await publisher.call("CLIENT", "PAUSE", 20);
      assert.equal(await reader.call("GET", "held"), "1");
    });
  });
}

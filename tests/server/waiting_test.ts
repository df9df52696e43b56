import { Counter } from "../../lib/stats/counters.ts";
import * as frames from "../binary/frames.ts";
import { assert } from "../support/assert.ts";
import { encode, RespClient } from "../support/resp.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";
import { Wire } from "../support/wire.ts";
import { startLocalServer } from "./local_server.ts";

const MIB = 2 ** 20;
const VALUE = "v".repeat(60_000);
/** A write and a read, and their replies. */
const EXCHANGES = {
  "resp-addr": [
    encode(["SET", "k", VALUE]) + encode(["GET", "k"]),
    `+OK\r\n$60000\r\n${VALUE}\r\n`,
  ],
  "addr": [
    `set k 60000\r\n${VALUE}\r\nget k\r\n`,
    `STORED\r\nVALUE k 60000\r\n${VALUE}\r\nEND\r\n`,
  ],
  "memcached-addr": [
    `set k 0 0 60000\r\n${VALUE}\r\nget k\r\n`,
    `STORED\r\nVALUE k 0 60000\r\n${VALUE}\r\nEND\r\n`,
  ],
  "binary-addr": [frames.set("k", VALUE) + frames.get("k"), frames.SUCCESS + frames.hit(VALUE)],
};

test("a client that writes everything before it reads is answered, in every protocol", async () => {
  await using server = startLocalServer();
  for (const [listener, [requests, replies]] of Object.entries(EXCHANGES)) {
    using wire = await Wire.connect(server.open(listener));
    // More than the kernel buffers in both directions together.
    await wire.send(requests.repeat(400));
    for (let count = 0; count < 400; count++) {
      assert.ok(await wire.read(replies.length) === replies, listener);
    }
    await until(() => server.context.serverStats.total(Counter.BufferBytes) < MIB);
  }
});

test("one that sends more than the limit without reading is closed, with the cause", async () => {
  await using server = startLocalServer({}, { fullInputMs: 10 });
  const { serverStats, limits } = server.context;
  using wire = await Wire.connect(server.open("resp-addr"));
  const requests = new TextEncoder().encode(EXCHANGES["resp-addr"][0].repeat(20));
  let sentBytes = 0;
  await assert.rejects(async () => {
    for (; sentBytes < 4 * limits.requestBytes; sentBytes += requests.length) {
      await wire.send(requests);
    }
  });
  assert.ok(sentBytes >= 64 * MIB);
  assert.deepEqual(server.warnings.map(({ cause }) => cause), ["it does not read its replies"]);
  assert.equal(serverStats.total(Counter.UnreadClientsClosed), 1);
  await until(() =>
    serverStats.activeConnections === 0 && serverStats.total(Counter.BufferBytes) < MIB
  );
});

test("while loading, PING says so, the greeting works, and data commands wait", async () => {
  await using server = startLocalServer({ "auth-token": "sesame" });
  server.context.availability.isLoading = true;
  using client = await RespClient.connect(server.open("resp-addr"));
  using text = await Wire.connect(server.open("addr"));
  await text.send("auth sesame\r\nset k 1\r\nv\r\n");
  await text.conn.closeWrite();
  assert.equal(await client.call("AUTH", "sesame"), "OK");
  assert.equal(await client.call("PING"), "-LOADING Redis is loading the dataset in memory");
  assert.ok((await client.call("HELLO", 3)).includes("redis"));
  await client.wire.send(`INFO persistence\r\nINCR counter\r\n${encode(["PING"])}`);
  assert.match(await client.next(), /^loading:1\r$/m);
  assert.deepEqual(
    server.context.serverStats.commandCounts().filter(({ name, count }) =>
      /^(incr|set)$/.test(name) && count > 0
    ),
    [],
  );
  server.context.availability.isLoading = false;
  assert.deepEqual([await client.next(), await client.next()], [1, "PONG"]);
  assert.equal(await text.readToEnd(), "AUTHENTICATED\r\nSTORED\r\n");
});

/** MIGRATE, to another MiniKV and to a target whose answers the test holds back. */

import { temporaryDirectory } from "../packaging/support.ts";
import { assert } from "../support/assert.ts";
import { freePort } from "../support/port.ts";
import { RespClient } from "../support/resp.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";
import { Wire } from "../support/wire.ts";

const HOST = "127.0.0.1";

/** `accept` gives the next connection once it has selected its database. */
function listenAsTarget() {
  const listener = Deno.listen({ hostname: HOST, port: 0 });
  return {
    port: listener.addr.port,
    async accept() {
      const link = new RespClient(new Wire(await listener.accept()));
      assert.deepEqual(await link.next(), ["SELECT", "0"]);
      await link.wire.send("+OK\r\n");
      return link;
    },
    [Symbol.dispose]: () => listener.close(),
  };
}

test("MIGRATE moves keys with their deadlines, and keeps those that are refused", async () => {
  await using from = await startTestServer({ "threads": 2 });
  await using to = await startTestServer({ "auth-token": "sesame" });
  using source = await RespClient.connect(from.port());
  using target = await RespClient.connect(to.port());
  using monitor = await RespClient.connect(from.port());
  const migrate = (key, database, options) =>
    source.call("MIGRATE", HOST, to.port(), key, database, 60_000, ...options.split(" "));
  await source.pipeline([["SET", "a", 1, "EX", 1000], ["RPUSH", "b", 1, 2], ["SET", "c", "new"]]);
  await target.pipeline([["AUTH", "sesame"], ["SELECT", 2], ["SET", "c", "old"]]);
  await monitor.call("MONITOR");
  assert.equal(await migrate("none", 2, "AUTH2 default sesame AUTH sesame"), "NOKEY");
  assert.doesNotMatch(await monitor.next(), /sesame/);
  assert.match(await migrate("a", 2, "AUTH wrong"), /^-ERR Target instance .* WRONGPASS/);
  assert.match(await migrate("a", 999, "AUTH sesame"), /^-ERR Target instance .* out of range/);
  assert.match(await migrate("", 2, "AUTH sesame KEYS a b a c none"), /^-ERR Target .* BUSYKEY/);
  assert.deepEqual(await source.call("KEYS", "*"), ["c"]);
  assert.ok(await target.call("TTL", "a") > 0);
  assert.deepEqual(await target.call("LRANGE", "b", 0, -1), ["1", "2"]);
  assert.equal(await migrate("c", 2, "COPY REPLACE AUTH2 default sesame"), "OK");
  assert.deepEqual([await source.call("GET", "c"), await target.call("GET", "c")], ["new", "new"]);
  assert.doesNotMatch(await target.call("INFO", "keyspace"), /db0/);
});

test("a key that changes on its way is sent again, and one that goes is deleted", async () => {
  await using server = await startTestServer();
  using target = listenAsTarget();
  using mover = await RespClient.connect(server.port());
  using other = await RespClient.connect(server.port());
  await other.call("MSET", "a", 1, "b", 1, "c", 1);
  await mover.send("MIGRATE", HOST, target.port, "", 0, 60_000, "KEYS", "a", "b", "c");
  using first = await target.accept();
  for (const key of "abc") assert.deepEqual((await first.next()).slice(0, 2), ["RESTORE", key]);
  await other.pipeline([["SET", "a", 2], ["DEL", "b"]]);
  const payload = await other.call("DUMP", "a");
  await first.wire.send("+OK\r\n".repeat(3));
  using second = await target.accept();
  assert.deepEqual(await second.next(), ["RESTORE", "a", "0", payload, "REPLACE"]);
  assert.deepEqual(await second.next(), ["DEL", "b"]);
  await second.wire.send("+OK\r\n:1\r\n");
  assert.equal(await mover.next(), "OK");
  assert.equal(await other.call("DBSIZE"), 0);
});

test("a MIGRATE that fails says why, and keeps its key", async () => {
  await using server = await startTestServer();
  using target = listenAsTarget();
  using mover = await RespClient.connect(server.port());
  using other = await RespClient.connect(server.port());
  const request = (port, timeoutMs = 60_000) => ["MIGRATE", HOST, port, "a", 0, timeoutMs];
  await mover.call("SET", "a", 1);
  assert.match(await mover.call(...request(freePort())), /^-IOERR .* connecting to .* refused/);
  assert.match(await mover.call(...request(server.port()), "REPLACE"), /^-TRYAGAIN .* keep chang/);
  await mover.pipeline([["MULTI"], request(target.port)]);
  assert.match((await mover.call("EXEC"))[0], /cannot run in a transaction/);
  for (
    const [interfere, expected] of [
      [(link) => link.wire.close(), /^-IOERR .* closed/],
      [(link) => link.wire.send("HTTP/1.1 400\r\n"), /^-IOERR .* not that of a Redis server/],
      [async (link) => {
        await other.call("CLIENT", "PAUSE", 600_000, "WRITE");
        await link.wire.send("+OK\r\n");
      }, /^-TRYAGAIN .* paused/],
    ]
  ) {
    await mover.send(...request(target.port));
    using link = await target.accept();
    await link.next();
    await interfere(link);
    assert.match(await mover.next(), expected);
  }
  await other.call("CLIENT", "UNPAUSE");
  assert.match(await mover.call(...request(target.port, 20)), /^-IOERR .* for 20 ms/);
  assert.equal(await mover.call("GET", "a"), "1");
});

test("a key that has moved stays gone after a restart", async () => {
  using folder = temporaryDirectory();
  const options = { "wal-path": `${folder.path}/wal` };
  await using target = await startTestServer();
  {
    await using server = await startTestServer(options);
    using client = await RespClient.connect(server.port());
    await client.call("MSET", "a", 1, "b", 1);
    assert.equal(await client.call("MIGRATE", HOST, target.port(), "a", 0, 60_000), "OK");
  }
  await using server = await startTestServer(options);
  using client = await RespClient.connect(server.port());
  assert.deepEqual(await client.call("KEYS", "*"), ["b"]);
});

test("a key that MIGRATE moves leaves the source's replica too, which cannot send it", async () => {
  await using from = await startTestServer();
  await using to = await startTestServer();
  await using copy = await startTestServer({ "replica-of": `${HOST}:${from.port()}` });
  using source = await RespClient.connect(from.port());
  using replica = await RespClient.connect(copy.port());
  const request = ["MIGRATE", HOST, to.port(), "a", 0, 60_000];
  await source.call("SET", "a", 1);
  await until(async () => await replica.call("GET", "a") === "1");
  assert.match(await replica.call(...request), /^-READONLY/);
  assert.equal(await source.call(...request), "OK");
  assert.equal(await source.call("WAIT", 1, 0), 1);
  assert.equal(await replica.call("GET", "a"), null);
});

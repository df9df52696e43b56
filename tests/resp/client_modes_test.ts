/** CLIENT's switches, what INFO counts of clients, and the reports on memory and latency. */

import { assert } from "../support/assert.ts";
import { createRespHarness, encode, RespClient } from "../support/resp.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";

const lines = (...requests) => requests.map((request) => encode(request.split(" "))).join("");

async function figure(client, name) {
  return (await client.call("INFO")).match(new RegExp(`^${name}:(.*)\r`, "m"))[1];
}

test("CLIENT REPLY drops the replies of errors, jobs and waits, but no message", async () => {
  await using server = await startTestServer();
  using client = await RespClient.connect(server.port());
  const quiet = ["INCR n", "nonsense", "LPOP n", "KEYS *", "BLPOP q 0.001"];
  await client.wire.expect(
    lines("CLIENT REPLY OFF", ...quiet, "CLIENT REPLY SKIP", "INCR n", "INCR n", "CLIENT REPLY ON"),
    "+OK\r\n",
  );
  for (const request of quiet) {
    await client.wire.expect(lines("CLIENT REPLY SKIP", request, "GET n"), "$1\r\n4\r\n");
  }
  await client.wire.expect(lines("CLIENT REPLY OFF", "RESET"), "+RESET\r\n");
  await client.wire.expect(
    lines("MULTI", "CLIENT REPLY OFF", "EXEC"),
    "+OK\r\n+QUEUED\r\n*1\r\n-ERR Command not allowed inside a transaction\r\n",
  );
  await client.wire.send(lines("CLIENT REPLY OFF", "SUBSCRIBE c"));
  assert.deepEqual(await client.next(), ["subscribe", "c", 1]);
  using other = await RespClient.connect(server.port());
  await other.call("PUBLISH", "c", "m");
  assert.deepEqual(await client.next(), ["message", "c", "m"]);
});

test("under CLIENT NO-TOUCH only TOUCH saves a key from eviction", () => {
  const { call, connect } = createRespHarness({ "max-keys": 3 });
  const quiet = connect();
  for (const key of "abc") call("SET", key, 1);
  quiet.call("CLIENT", "NO-TOUCH", "ON");
  quiet.call("CLIENT", "NO-EVICT", "ON");
  assert.match(quiet.call("CLIENT", "INFO"), / flags=eT /);
  assert.deepEqual([quiet.call("TOUCH", "a"), quiet.call("GET", "b")], [1, "1"]);
  call("SET", "d", 1);
  assert.deepEqual(call("KEYS", "*").sort(), ["a", "c", "d"]);
  quiet.call("RESET");
  assert.match(quiet.call("CLIENT", "INFO"), / flags=N /);
});

test("INFO counts paused and watching clients, and CLIENT KILL goes by age", async () => {
  await using server = await startTestServer();
  using admin = await RespClient.connect(server.port());
  using client = await RespClient.connect(server.port());
  await client.call("WATCH", "a", "b");
  assert.equal(await figure(admin, "watching_clients"), "1");
  await client.call("UNWATCH");
  assert.equal(await figure(admin, "watching_clients"), "0");
  await admin.call("CLIENT", "PAUSE", 600_000, "WRITE");
  await client.send("SET", "a", 1);
  await until(async () => await figure(admin, "blocked_clients") === "1");
  await admin.call("CLIENT", "UNPAUSE");
  assert.equal(await client.next(), "OK");
  assert.equal(await figure(admin, "blocked_clients"), "0");
  assert.equal(await admin.call("CLIENT", "KILL", "MAXAGE", 3600), 0);
  await until(async () => await admin.call("CLIENT", "KILL", "MAXAGE", 1) === 1);
});

test("a broadcast has all of a command's keys in one message for each prefix", async () => {
  await using server = await startTestServer({ "threads": 2 });
  const connect = () => RespClient.connect(server.port());
  using writer = await connect(), direct = await connect();
  using redirecting = await connect(), subscriber = await connect();
  await direct.call("HELLO", 3);
  await direct.call(..."CLIENT TRACKING ON BCAST PREFIX a PREFIX b".split(" "));
  const id = await subscriber.call("CLIENT", "ID");
  await subscriber.call("SUBSCRIBE", "__redis__:invalidate");
  await redirecting.call("CLIENT", "TRACKING", "ON", "BCAST", "REDIRECT", id);
  await writer.call("MSET", "a1", 1, "b1", 1, 'a"\xff', 1, "c", 1, "a1", 2);
  assert.deepEqual(await direct.next(), ["invalidate", ["a1", 'a"\xff']]);
  assert.deepEqual(await direct.next(), ["invalidate", ["b1"]]);
  assert.deepEqual((await subscriber.next())[2], ["a1", "b1", 'a"\xff', "c"]);
});

test("allkeys-lfu reads back, and OBJECT FREQ ranks keys by their use", async () => {
  await using server = await startTestServer({ "ops-addr": "" });
  using client = await RespClient.connect(server.port());
  await client.call("CONFIG", "SET", "maxmemory-policy", "allkeys-lfu");
  assert.equal((await client.call("CONFIG", "GET", "maxmemory-policy"))[1], "allkeys-lfu");
  assert.equal(await figure(client, "maxmemory_policy"), "allkeys-lfu");
  const frequencies = [];
  for (const uses of [0, 3, 200, 5000]) {
    await client.pipeline([["SET", uses, 1], ...Array(uses).fill(["GET", uses])]);
    frequencies.push(await client.call("OBJECT", "FREQ", uses));
  }
  assert.deepEqual(frequencies.slice(0, 2), [5, 6]);
  assert.ok(frequencies[2] > 6 && frequencies[3] > frequencies[2], `${frequencies}`);
});

test("the reports on memory and latency give the server's own figures", async () => {
  await using server = await startTestServer({
    "max-memory-bytes": "1MiB",
    "eviction-policy": "noeviction",
  });
  using client = await RespClient.connect(server.port());
  assert.match(await client.call("MEMORY", "DOCTOR"), /Nothing about memory needs attention/);
  await client.call("SET", "a", "x".repeat(1_020_000));
  assert.match(await client.call("MEMORY", "DOCTOR"), /will refuse new data/);
  const stats = await client.call("MEMORY", "STATS");
  assert.equal(
    stats[stats.indexOf("dataset.bytes") + 1],
    await client.call("MEMORY", "USAGE", "a"),
  );
  assert.match(await client.call("MEMORY", "MALLOC-STATS"), /^allocator_allocated: \d{7,}$/m);
  assert.deepEqual(await client.call("MODULE", "LIST"), []);
  assert.match(await client.call("LOLWUT"), /^MiniKV .* Redis ver\. 7\.4/);
  assert.match(await client.call("LATENCY", "DOCTOR"), /latency-monitor-threshold/);
  await client.call("CONFIG", "SET", "latency-monitor-threshold", 1);
  await client.call("EVAL", "local t = os.clock() while os.clock() < t + 0.02 do end", 0);
  assert.match(await client.call("LATENCY", "DOCTOR"), /^command: spikes \d+, mean \d+ ms/m);
  assert.match(await client.call("LATENCY", "GRAPH", "command"), /Z #{50} \d+ ms$/m);
});

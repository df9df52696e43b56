import { Memcache } from "memcache";
import memjs from "memjs";
import { assert } from "../support/assert.ts";
import { spawnServer } from "../support/process.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { TLS_OPTIONS } from "../support/tls.ts";
import { until } from "../support/until.ts";
import { readStats, Wire } from "../support/wire.ts";
import { counting, Op, packet } from "./packets.ts";
import { crlf } from "./support.ts";

test("memcached: the npm client `memcache` does ordinary work", async () => {
  await using server = await startTestServer();
  const client = new Memcache({
    nodes: [`127.0.0.1:${server.port("memcached-addr")}`],
    timeout: 60_000,
  });
  try {
    assert.equal(await client.set("a", "hello", 60), true);
    assert.equal(await client.add("a", "other"), false);
    assert.equal(await client.append("a", "!"), true);
    assert.equal(await client.get("a"), "hello!");
    assert.equal(await client.add("n", "41"), true);
    assert.equal(await client.incr("n"), 42);
    assert.deepEqual([...await client.gets(["a", "x", "n"])], [["a", "hello!"], ["n", "42"]]);
    assert.equal(await client.touch("n", 60), true);
    assert.equal(await client.delete("a"), true);
    assert.equal([...(await client.stats()).values()][0].curr_items, "1");
    assert.equal(await client.flush(), true);
    assert.equal(await client.get("n"), undefined);
  } finally {
    await client.disconnect();
  }
});

test("memcached: memjs does ordinary work in the binary protocol, with SASL", async () => {
  await using server = await startTestServer({ "auth-token": "sesame" });
  const client = memjs.Client.create(`127.0.0.1:${server.port("memcached-addr")}`, {
    ...{ username: "app", password: "sesame", timeout: 60, conntimeout: 60, retries: 1 },
  });
  const read = async (key) => (await client.get(key)).value?.toString();
  try {
    assert.equal(await client.set("a", "hello", { expires: 60 }), true);
    assert.equal(await client.add("a", "other", {}), false);
    assert.equal(await client.replace("x", "other", {}), false);
    assert.equal(await client.append("a", "!"), true);
    assert.equal(await read("a"), "hello!");
    assert.equal((await client.increment("n", 1, { initial: 41 })).value, 41);
    assert.equal((await client.increment("n", 1, {})).value, 42);
    assert.equal(await client.touch("n", 60), true);
    assert.equal(await client.delete("a"), true);
    assert.equal(await read("a"), undefined);
    await client.flush();
    assert.equal(await read("n"), undefined);
  } finally {
    client.close();
  }
});

test("memcached: shares strings and counts with the text protocol, over TLS", async () => {
  await using server = await startTestServer(TLS_OPTIONS);
  using wire = await Wire.connect(server.port("memcached-addr"), { tls: true });
  using text = await Wire.connect(server.port(), { tls: true });
  await wire.expect(crlf("set k 9 0 1|1|incr k 1|"), crlf("STORED|2|"));
  await text.expect(crlf("incr k 1|get k|"), crlf("VALUE 3|VALUE k 1|3|END|"));
  await wire.expect(crlf("get k|delete k|"), crlf("VALUE k 9 1|3|END|DELETED|"));
  const { cmd_get, cmd_set, cmd_incr, cmd_delete } = await readStats(text);
  assert.deepEqual([cmd_get, cmd_set, cmd_incr, cmd_delete], [2, 1, 2, 1]);
});

test("memcached: across 4 threads", async (t) => {
  await using server = await spawnServer({ threads: 4 });
  const connect = () => Wire.connect(server.port("memcached-addr"));
  const wires = await Promise.all(Array.from({ length: 16 }, connect));
  const askAll = async (requests) =>
    (await Promise.all(wires.map(async (wire) => {
      await wire.send(crlf(`${requests}mn|`));
      return wire.readThrough("MN\r\n");
    }))).join("");
  const forKeys = (request) => Array.from({ length: 200 }, (_, key) => request(key)).join("");

  await t.step("each lease has one winner", async () => {
    const winners = async (flags) =>
      (await askAll(forKeys((key) => `mg ${key} k ${flags}|`))).match(/k\d+( X)? W/g);
    const onMiss = await winners("N600");
    await askAll(forKeys((key) => `md ${key} I|`));
    for (const won of [onMiss, await winners("")]) {
      assert.deepEqual([won.length, new Set(won).size], [200, 200]);
    }
  });

  await t.step("no increment or append is lost", async () => {
    await askAll(forKeys(() => "ma n N0 J1|ms s 1 MP N0|x|ms s 1 MA|y|"));
    await wires[0].expect(crlf("mg n v|mg s s|"), crlf("VA 4|3200|HD s6400|"));
  });

  await t.step("a delayed flush reaches every connection", async () => {
    await wires[0].expect(crlf("flush_all 1|"), crlf("OK|"));
    await until(async () => (await askAll("mg n|")).includes("EN"));
    assert.equal(await askAll("mg s|"), crlf("EN|MN|").repeat(wires.length));
  });

  await t.step("no increment through the binary protocol is lost", async () => {
    const increments = packet(Op.IncrementQ, { key: "b", extras: counting(1, 1) }).repeat(200);
    await Promise.all(wires.map(async () => {
      using wire = await connect();
      await wire.send(increments + packet(Op.QuitQ));
      assert.equal(await wire.readToEnd(), "");
    }));
    await wires[0].expect(crlf("mg b v|"), crlf("VA 4|3200|"));
  });
  for (const wire of wires) wire.close();
});

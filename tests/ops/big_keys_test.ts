import { BigKeys } from "../../lib/ops/insights/big_keys.ts";
import { flushDatabase } from "../../lib/store/keyspace/flush.ts";
import { Store } from "../../lib/store/mod.ts";
import { temporaryDirectory } from "../packaging/support.ts";
import { caughtUp, connect } from "../replication/support.ts";
import { assert } from "../support/assert.ts";
import { startTestServer } from "../support/server.ts";
import { test } from "../support/test.ts";
import { until } from "../support/until.ts";
import { Wire } from "../support/wire.ts";
import { getJson, observedStore, seededFractions, times } from "./support.ts";

function watchedStore(options) {
  const cache = observedStore(options);
  const big = new BigKeys(
    new Store(cache.store.memory),
    cache.insights.sizes,
    () => cache.clock.now,
  );
  /** Does at once the background work of several seconds. */
  const catchUp = () => {
    times(8, () => big.upkeep());
    while (big.walk());
  };
  catchUp();
  return {
    ...cache,
    big,
    catchUp,
    names: async () => (await big.list()).keys.map(({ key }) => key),
  };
}

test("a write, a shrink, a delete, an expiry and a flush show at once", async () => {
  const { store, clock, big, write, remove, names } = watchedStore();
  write("a", 3000);
  write("b", 2000, clock.now + 5);
  write("c", 1000, undefined, 7);
  assert.deepEqual((await big.list()).keys[2], {
    key: "c",
    key_bytes: 1,
    truncated: false,
    database: 7,
    type: "string",
    bytes: 1065,
    elements: null,
  });
  assert.deepEqual(await names(), ["a", "b", "c"]);
  write("a", 0);
  assert.deepEqual(await names(), ["b", "c", "a"]);
  clock.now += 5;
  remove("a");
  assert.deepEqual(await names(), ["c"]);
  store.lockAll();
  flushDatabase(store, 7);
  store.unlock();
  assert.deepEqual(await big.list(), { keys: [], complete: true });
});

test("keys that larger ones kept out are found once those have gone", async () => {
  const { big, write, remove, catchUp, names } = watchedStore({ shards: 1 });
  times(500, (size) => write(`k${size}`, size));
  times(100, (index) => remove(`k${400 + index}`));
  assert.equal((await big.list()).complete, false);
  catchUp();
  assert.deepEqual(await names(), times(20, (index) => `k${399 - index}`));
  assert.equal((await big.list()).complete, true);
});

test("a list that says it is complete agrees with a model, under random changes", async () => {
  const { big, write, remove, catchUp } = watchedStore({ shards: 3 });
  const random = seededFractions(7);
  const model = new Map();
  for (let round = 0; round < 60; round++) {
    for (let step = 0; step < 150; step++) {
      const name = `k${100 + Math.floor(random() * 400)}`;
      const size = Math.floor(5000 ** random() / (1 + round % 10));
      if (random() < 0.3) {
        remove(name);
        model.delete(name);
      } else {
        write(name, size);
        model.set(name, size + name.length + 64);
      }
    }
    if (round % 7 === 0) catchUp();
    const { keys, complete } = await big.list();
    for (const { key, bytes } of keys) assert.equal(bytes, model.get(key));
    if (round % 7 === 0) assert.ok(complete);
    const largest = [...model.values()].sort((left, right) => right - left).slice(0, 20);
    if (complete) assert.deepEqual(keys.map(({ bytes }) => bytes), largest, `round ${round}`);
  }
});

test("collections are listed with their lengths, also after a restart from the log", async () => {
  using directory = temporaryDirectory();
  const options = { "wal-path": `${directory.path}/data.wal` };
  const elements = (count, make) => times(count, make).join(" ");
  const commands = [
    `RPUSH list ${elements(300, () => "x".repeat(100))}`,
    `HSET hash ${elements(20, (index) => `${index} ${"x".repeat(100)}`)}`,
    `ZADD zset ${elements(5, (index) => `1 ${index}${"x".repeat(100)}`)}`,
    "SADD set member",
    "LTRIM list 0 99",
  ];
  const expected = [["list", 100], ["hash", 20], ["zset", 5], ["set", 1]];
  for (const isRestart of [false, true]) {
    await using server = await startTestServer(options);
    using wire = await Wire.connect(server.port("resp-addr"));
    await wire.send(`${isRestart ? "" : commands.join("\r\n")}\r\nPING\r\n`);
    await wire.readThrough("+PONG\r\n");
    const { keys } = await until(async () => {
      const list = await getJson(server, "/keys/big");
      return list.complete && list;
    });
    assert.deepEqual(keys.map(({ type, elements }) => [type, elements]), expected);
    assert.deepEqual(keys.map(({ key }) => key), expected.map(([type]) => type));
  }
});

test("a replica lists the big keys of its first copy, and those written after it", async () => {
  await using primary = await startTestServer();
  await using replica = await startTestServer();
  using writer = await connect(primary);
  using reader = await connect(replica);
  await writer.call("SET", "copied", "x".repeat(1000));
  await reader.call("REPLICAOF", "127.0.0.1", primary.port("resp-addr"));
  await caughtUp(writer, reader);
  await writer.call("RPUSH", "followed", "x".repeat(2000));
  await caughtUp(writer, reader);
  const { keys, complete } = await getJson(replica, "/keys/big");
  assert.deepEqual([keys.map(({ key }) => key), complete], [["followed", "copied"], true]);
});

test("a store that starts empty is never walked", async () => {
  const { store, insights, write } = observedStore();
  const big = new BigKeys(new Store(store.memory), insights.sizes);
  big.noteLoaded();
  times(100, (size) => write(`k${size}`, size));
  assert.equal((await big.list()).complete, true);
  assert.equal(big.walk(), false);
});

import { Key, Store, sweepMemory, sweepShard } from "../../lib/store/mod.ts";
import { statsOf } from "../../lib/store/core/stats.ts";
import { setString } from "../../lib/store/types/string/mod.ts";
import { nextTurn } from "../../lib/base/timers.ts";
import { assert } from "../support/assert.ts";
import { bytes, withKey } from "../support/store.ts";
import { test } from "../support/test.ts";
import { repeated } from "./records.ts";
import { openRig, quickDisk, replayed, replayedImage, temporaryLog } from "./rig.ts";
import { createWorkload, inUnit } from "./workload.ts";

/** Runs a workload to its end, and returns what the store then held. */
async function fill(path, options, units, { leastKeys = 0, ...shape }) {
  await using rig = await openRig(path, options);
  const step = createWorkload(rig, units, shape);
  // It does not end just after a flush.
  const isSparse = () => statsOf(rig.store.shards).items < leastKeys;
  for (let unit = 0; unit < units || isSparse(); unit++) {
    step();
    if (unit % 7 === 0) await rig.thread.written();
  }
  return { contents: rig.dump(), stats: statsOf(rig.store.shards) };
}

test("a restart finds what the store held, however much later and with any shards", async () => {
  using place = temporaryLog();
  const { contents } = await fill(place.path, {}, 1500, {
    leastKeys: 60,
    keys: 60,
    largeBytes: 200_000,
  });
  assert.ok(Object.keys(contents).length > 50);
  assert.deepEqual(await replayed(place.path), contents);
  assert.deepEqual(await replayed(place.path, { now: 4e12 }), contents);
  assert.deepEqual(await replayed(place.path, { shards: 1 }), contents);
  assert.deepEqual(await replayed(place.path, { shards: 7 }), contents);
});

test("other shards keep all of a cache that was never full, or was compacted since", async () => {
  const limit = { "max-memory-bytes": 500_000, "max-value-bytes": 1000, "shards": 4 };
  using place = temporaryLog();
  await using rig = await openRig(place.path, limit);
  const assertKept = async () => {
    await rig.thread.written();
    const image = Deno.readFileSync(place.path);
    for (const shards of [1, 3, 8]) {
      assert.deepEqual(await replayedImage(image, { ...limit, shards }), rig.dump());
    }
  };
  const value = "v".repeat(100);
  for (let index = 0; index < 6000; index++) await rig.set(`k${index % 2000}`, value);
  assert.ok(statsOf(rig.store.shards).memoryBytes > 0.65 * 500_000);
  await assertKept();
  for (let index = 0; index < 3000; index++) await rig.set(`passing${index}`, value);
  assert.ok(statsOf(rig.store.shards).evictions > 0);
  for (let index = 1500; index < 3000; index++) {
    withKey(rig.store, `passing${index}`, (key) => key.remove());
  }
  await rig.thread.written();
  const keysInLess = async () => {
    const less = { ...limit, "max-memory-bytes": 350_000 };
    return Object.keys(await replayedImage(Deno.readFileSync(place.path), less)).length;
  };
  const { items } = statsOf(rig.store.shards);
  assert.equal(await keysInLess(), items, "the limit does not apply to the log's history");
  await rig.compact();
  await assertKept();
});

for (const limit of [{ "max-memory-bytes": 12_000, "max-value-bytes": 500 }, { "max-keys": 40 }]) {
  test(`a cache that is full by ${Object.keys(limit)[0]} comes back as it was`, async () => {
    using place = temporaryLog();
    const { contents, stats } = await fill(place.path, limit, 4000, { keys: 300 });
    assert.ok(stats.evictions > 500);
    await using rig = await openRig(place.path, limit);
    assert.deepEqual(rig.dump(), contents);
    assert.equal(rig.event(/evict/), undefined);
  });
}

test("the key that was evicted stays gone, though reads decided it and are not logged", async () => {
  using place = temporaryLog();
  const limit = { "shards": 1, "max-memory-bytes": 140, "max-value-bytes": 10 };
  {
    await using rig = await openRig(place.path, limit);
    await rig.set("a", "1");
    await rig.set("b", "2");
    withKey(rig.store, "a", (key) => key.readString());
    await rig.set("c", "3");
  }
  assert.deepEqual(Object.keys(await replayed(place.path, limit)).sort(), ["0/a", "0/c"]);
});

test("a log that ends between a write and the eviction that it owes keeps the write", async () => {
  using place = temporaryLog();
  const limit = { "max-memory-bytes": 150, "max-value-bytes": 10 };
  await using rig = await openRig(place.path, limit);
  const { store } = rig;
  const keys = Array.from({ length: 100 }, (_, n) => new Key(store).point(0, bytes(`k${n}`)));
  const [oldest, newer] = keys.filter(({ shard }) => shard.number === 0);
  const newest = keys.find(({ shard }) => shard.number === 1);
  for (const { name } of [oldest, newer]) await rig.set(name.toLatin1(), "1");

  const otherThread = new Store(store.memory);
  otherThread.lockShard(0);
  store.lock(newest);
  setString(newest, bytes("1"));
  store.release();
  otherThread.release();
  await rig.thread.written();
  assert.ok(store.budget.isExceeded);

  using copy = temporaryLog();
  Deno.copyFileSync(place.path, copy.path);
  await using restarted = await openRig(copy.path, limit);
  sweepMemory(restarted.store, 10);
  const kept = [newer, newest].map(({ name }) => `0/${name.toLatin1()}`);
  assert.deepEqual(Object.keys(restarted.dump()).sort(), kept.sort());
});

test("an extended deadline holds, and an expired key stays gone if the clock goes back", async () => {
  using place = temporaryLog();
  const start = 1_700_000_000_000;
  {
    await using rig = await openRig(place.path, { shards: 1 });
    await rig.set("extended", "1", start + 10);
    await rig.set("expired", "1", start + 10);
    withKey(rig.store, "extended", (key) => key.exists() && key.setDeadline(start + 5000));
    rig.clock.now += 20;
    rig.store.tick();
    assert.equal(sweepShard(rig.store, 0, 10), 1);
  }
  for (const now of [start, start + 1000]) {
    assert.deepEqual(await replayed(place.path, { now }), {
      "0/extended": { value: "1", deadline: start + 5000, flags: 0, marks: 0 },
    });
  }
});

test("a scheduled flush outlasts a restart and a compaction, and happens once", async () => {
  using place = temporaryLog();
  {
    await using rig = await openRig(place.path);
    await rig.set("before", "1");
    inUnit(rig.store, () => rig.store.scheduleFlush(rig.clock.now + 1000));
    await rig.compact();
  }
  {
    await using rig = await openRig(place.path, { now: 2e12 });
    await rig.set("after", "1");
  }
  assert.deepEqual(Object.keys(await replayed(place.path, { now: 2e12 })), ["0/after"]);
});

test("a unit far larger than the queue comes back whole or not at all", async () => {
  using place = temporaryLog();
  const options = { "max-memory-bytes": "64mb", "max-value-bytes": "4mb" };
  await using rig = await openRig(place.path, options);
  await rig.set("first", "1");
  const [before, start] = [rig.dump(), rig.log.status().sizeBytes];
  inUnit(rig.store, (key) => {
    for (let index = 0; index < 3000; index++) setString(key(`k${index}`), bytes("v".repeat(400)));
    setString(key("large"), bytes("x".repeat(3_000_000)));
    key("first").remove();
  });
  await rig.thread.written();
  const image = Deno.readFileSync(place.path);
  assert.deepEqual(await replayedImage(image, options), rig.dump());
  for (const end of [start + 70_000, start + 1_000_000, image.length - 50, image.length - 1]) {
    assert.deepEqual(await replayedImage(image.subarray(0, end), options), before);
  }
});

test("a batch that fills the queue many times over does not wait for anyone", async () => {
  using place = temporaryLog();
  await using rig = await openRig(place.path);
  for (let index = 0; index < 3000; index++) {
    withKey(rig.store, `k${index}`, (key) => setString(key, bytes("v".repeat(1000))));
  }
  await rig.thread.written();
  assert.deepEqual(await replayedImage(Deno.readFileSync(place.path)), rig.dump());
});

test("sockets are served all through a replay", async () => {
  using place = temporaryLog();
  {
    await using rig = await openRig(place.path);
    for (let index = 0; index < 100; index++) await rig.set(`k${index}`, "v".repeat(1000));
  }
  Deno.writeFileSync(place.path, repeated(Deno.readFileSync(place.path), 20));
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  using client = await Deno.connect(listener.addr);
  using server = await listener.accept();
  let isOpen = false;
  // Each look at the clock finds the next poll due, however fast this machine replays.
  const opening = openRig(place.path, { stepMs: 50 }).finally(() => isOpen = true);
  let exchanges = 0;
  for (const byte = new Uint8Array(1); !isOpen; exchanges++) {
    await Promise.all([server.read(byte), client.write(byte)]);
  }
  await using _ = await opening;
  assert.ok(exchanges >= 10, `${exchanges} exchanges`);
});

test("a long replay lets the event loop run, can be abandoned, and logs its progress", async () => {
  using place = temporaryLog();
  {
    await using rig = await openRig(place.path);
    for (let index = 0; index < 20; index++) await rig.set("key", "v".repeat(50_000));
  }
  const image = Deno.readFileSync(place.path);
  const stop = new AbortController();
  // Only a replay that lets the event loop run can be stopped from there.
  const open = (path, options) => {
    const file = quickDisk.open(path, options);
    const read = file.readSync.bind(file);
    file.readSync = (target) => {
      if (target.length > 1000) nextTurn().then(() => stop.abort());
      return read(target);
    };
    return file;
  };
  const opening = openRig(place.path, { signal: stop.signal, disk: { ...quickDisk, open } });
  await assert.rejects(opening, { name: "AbortError" });
  assert.equal(Deno.statSync(place.path).size, image.length);
  await using rig = await openRig(place.path);
  assert.ok(rig.event(/^checking the log/).percent < 100);
});

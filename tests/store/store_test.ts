import { StartError } from "../../lib/base/errors.ts";
import { Key } from "../../lib/store/core/key.ts";
import { randomKey, scanKeys, shardOfCursor, sweepShard } from "../../lib/store/mod.ts";
import { statsOf } from "../../lib/store/core/stats.ts";
import { planString, setString } from "../../lib/store/types/string/mod.ts";
import { verifyStore } from "../../lib/store/keyspace/verify.ts";
import { changedSince, sight } from "../../lib/store/keyspace/watch.ts";
import { assert } from "../support/assert.ts";
import { seededRandom } from "../support/random.ts";
import { bytes, createTestStore, withKey } from "../support/store.ts";
import { test } from "../support/test.ts";
import { get, set } from "./support.ts";

test("the store owns its bytes", () => {
  const { store } = createTestStore();
  const value = bytes("abc");
  withKey(store, "k", (key) => setString(key, value));
  value.region.bytes.fill(0x78);
  assert.equal(get(store, "k"), "abc");
});

test("a sweep removes what is due in deadline order, no more than asked at a time", () => {
  const random = seededRandom(1);
  const { store, clock } = createTestStore({ shards: 1 });
  const deadlines = Array.from({ length: 5000 }, () => clock.now + 1 + random(1000));
  deadlines.forEach((deadline, index) => set(store, `k${index}`, "v", deadline));
  for (let round = 0; round < 10; round++) {
    clock.now += 100;
    store.tick();
    assert.equal(sweepShard(store, 0, 7), 7);
    assert.equal(sweepShard(store, 0, Infinity, 100), 2);
    sweepShard(store, 0, Infinity);
    assert.equal(
      statsOf(store.shards).items,
      deadlines.filter((deadline) => deadline > clock.now).length,
    );
    verifyStore(store);
  }
});

test("shifting value sizes strand no memory, even when hot keys pin every page", () => {
  const budget = 8 * 2 ** 20;
  const random = seededRandom(2);
  const { store } = createTestStore({ shards: 1, maxMemoryBytes: budget });
  let written = 0;
  for (const size of [100, 3000, 200_000, 700, 20, 50_000]) {
    const value = "v".repeat(size);
    const before = written;
    for (let total = 0; total < budget * 1.5; total += size + 64) {
      // Reading old keys at random scatters the survivors through the arena.
      for (let read = 0; read < Math.min(size / 500, 200); read++) get(store, `k${random(before)}`);
      set(store, `k${written++}`, value);
    }
    const { memoryBytes, touchedBytes } = statsOf(store.shards);
    assert.ok(memoryBytes > budget * 0.95, `${memoryBytes} accounted at size ${size}`);
    assert.ok(touchedBytes < budget * 1.2, `${touchedBytes} touched at size ${size}`);
  }
  verifyStore(store);
});

test("with no overhead, a budget holds as many tiny keys as it accounts for", () => {
  const { store } = createTestStore({ shards: 1, maxMemoryBytes: 150_000, itemOverheadBytes: 0 });
  for (let index = 0; index < 60_000; index++) {
    set(store, (index + 36 ** 2).toString(36).slice(-3), "");
  }
  assert.equal(statsOf(store.shards).items, 36 ** 3);
});

test("a store works past 4 GiB of addresses", () => {
  const { store } = createTestStore({ shards: 1, maxMemoryBytes: 6 * 2 ** 30 });
  // Blocks that are never written to cost no memory.
  const { blobs } = store.shards[0];
  const ballast = Array.from({ length: 9 }, () => blobs.allocate(2 ** 30));
  for (let index = 0; index < 3000; index++) {
    set(store, `k${index}`, `v${index}`.repeat(200), store.now + 5000);
  }
  for (let index = 0; index < 3000; index++) {
    assert.equal(get(store, `k${index}`), `v${index}`.repeat(200));
  }
  ballast.forEach((handle) => blobs.free(handle));
  verifyStore(store);
});

test("a budget too large for its shards is refused, naming the settings", () => {
  assert.throws(
    () => createTestStore({ shards: 1, maxMemoryBytes: 2 ** 34 }),
    (error) => error instanceof StartError && /raise shards/.test(error.message),
  );
});

test("keys planned together must fit together", () => {
  const { store } = createTestStore({ shards: 1, maxMemoryBytes: 300 });
  const value = bytes("v".repeat(100));
  store.lockAll();
  planString(new Key(store).point(0, bytes("a")), value);
  assert.throws(
    () => planString(new Key(store).point(0, bytes("b")), value),
    /raise max-memory-bytes/,
  );
  store.unlock();
});

test("a failing journal refuses writes and leaves reads alone", () => {
  const { store } = createTestStore();
  set(store, "k", "old");
  store.journal = { refusal: () => "disk full", commit() {} };
  assert.throws(() => set(store, "k", "new"), { refusal: "log-failing", message: "disk full" });
  assert.throws(() => withKey(store, "k", (key) => key.remove()), { refusal: "log-failing" });
  assert.equal(get(store, "k"), "old");
});

test("a scan and a random pick see only live keys of their database", () => {
  const { store, clock } = createTestStore();
  for (let index = 0; index < 300; index++) {
    set(store, `k${index}`, "v", index < 298 ? clock.now + 1 : 0);
  }
  withKey(store, "other", (key) => setString(key, bytes("v")), 3);
  clock.now++;
  store.tick();
  const names = [];
  let cursor = 0;
  do {
    store.lockShard(shardOfCursor(store, cursor).number);
    cursor = scanKeys(store, 0, cursor, 10, (key) => names.push(key.name.toString()));
    store.unlock();
  } while (cursor !== 0);
  assert.deepEqual(names.sort(), ["k298", "k299"]);
  store.lockAll();
  assert.ok(names.includes(randomKey(store, 0).name.toString()));
  assert.equal(randomKey(store, 1), null);
  store.unlock();
});

test("a watched key that came and went has changed; its neighbours change nothing", () => {
  const { store } = createTestStore({ shards: 1 });
  const sighting = withKey(store, "k", sight);
  const changed = () => withKey(store, "k", (key) => changedSince(key, sighting));
  set(store, "other", "v");
  assert.equal(changed(), false);
  set(store, "k", "v");
  withKey(store, "k", (key) => key.remove());
  assert.equal(changed(), true);
});

test("values that nearly fill the budget replace each other without end", () => {
  const { store } = createTestStore({ shards: 1, maxMemoryBytes: 2 ** 22, maxValueBytes: 2 ** 22 });
  for (const [index, mebibytes] of [3, 3.1, 3.2, 3.8, 1.9, 2, 3.9, 3.99].entries()) {
    const value = "v".repeat(mebibytes * 2 ** 20);
    set(store, `k${index}`, value);
    assert.ok(get(store, `k${index}`) === value);
  }
});

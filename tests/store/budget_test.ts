import { verifyStore } from "../../lib/store/keyspace/verify.ts";
import { EVICTION_POLICIES, Key, statsOf, Store, sweepMemory } from "../../lib/store/mod.ts";
import { End, listLength, move, pushAll } from "../../lib/store/types/list/mod.ts";
import { planString, setString } from "../../lib/store/types/string/mod.ts";
import { assert } from "../support/assert.ts";
import { seededRandom } from "../support/random.ts";
import { bytes, createTestStore, withKey } from "../support/store.ts";
import { test } from "../support/test.ts";
import { elementsOf } from "./collection_rig.ts";
import { get, has, set, withAllLocked } from "./support.ts";

const OUT_OF_MEMORY = { refusal: "out-of-memory", message: /used memory > 'maxmemory'/ };

/** Each key counts for 100 bytes. */
const nameOf = (index) => `${index}`.padStart(6, "0");
const VALUE = "v".repeat(30);
const range = (start, end) =>
  Array.from({ length: end - start }, (_, index) => nameOf(start + index));
const createStore = (keyCount, evictionPolicy, options) =>
  createTestStore({ maxMemoryBytes: keyCount * 100, evictionPolicy, ...options });

test("among many keys, only the very oldest are evicted out of turn", () => {
  const { store } = createStore(8000, "allkeys-lru");
  for (const name of range(0, 12_000)) set(store, name, VALUE);
  assert.ok(range(0, 3900).every((name) => !has(store, name)));
  assert.ok(range(4100, 12_000).every((name) => has(store, name)));
});

test("a write whose victim's shard is busy evicts once its own unit has ended", () => {
  const { store, clock } = createStore(3, "allkeys-lru");
  const shardOf = (name) => new Key(store).point(0, bytes(name)).shard.number;
  const oldest = nameOf(0);
  const [second, third, last] = range(1, 20).filter((name) => shardOf(name) !== shardOf(oldest));
  for (const name of [oldest, second, third]) set(store, name, VALUE);
  const other = new Store(store.memory, () => clock.now);
  other.lockShard(shardOf(oldest));
  withKey(store, last, (key) => {
    setString(key, bytes(VALUE));
    store.settle();
    assert.deepEqual([store.budget.usedBytes, statsOf(store.shards).memoryBytes], [400, 300]);
    other.unlock();
  });
  assert.deepEqual([oldest, second, last].map((name) => has(store, name)), [false, true, true]);
  verifyStore(store);
});

test("under noeviction, a command that needs memory fails whole, and one that does not goes on", () => {
  const { store } = createStore(10, "noeviction");
  const keyOf = (name) => new Key(store).point(0, bytes(name));
  for (const name of ["from", "to"]) {
    withKey(store, name, (key) => pushAll(key, End.Tail, elementsOf(["a", "b"])));
  }
  for (const name of range(0, 7)) set(store, name, VALUE);
  withAllLocked(store, () => {
    planString(keyOf(nameOf(7)), bytes(VALUE));
    assert.throws(() => planString(keyOf(nameOf(8)), bytes(VALUE)), OUT_OF_MEMORY);
  });
  store.budget.maxBytes = store.budget.usedBytes;
  assert.throws(() => set(store, nameOf(0), `${VALUE}!`), OUT_OF_MEMORY);
  set(store, nameOf(0), VALUE.toUpperCase());
  withAllLocked(store, () => {
    const [source, target] = [keyOf("from"), keyOf("to")];
    if (source.exists()) move(source, End.Head, target, End.Tail);
    assert.equal(listLength(target), 3);
  });
  assert.deepEqual([statsOf(store.shards).items, statsOf(store.shards).refusalsWithoutRoom], [
    9,
    2,
  ]);
  verifyStore(store);
});

test("two threads are not promised the same room", () => {
  const { store, clock } = createStore(1, "noeviction");
  const other = new Store(store.memory, () => clock.now);
  withKey(store, nameOf(0), (key) => {
    planString(key, bytes(VALUE));
    const elsewhere = range(1, 20).find((name) =>
      new Key(store).point(0, bytes(name)).shard !== key.shard
    );
    assert.throws(() => set(other, elsewhere, VALUE), OUT_OF_MEMORY);
  });
  verifyStore(store);
});

test("a scan empties an LRU cache, and leaves S3-FIFO's popular keys", () => {
  const survivors = (policy) => {
    const { store } = createStore(1000, policy);
    const popular = range(0, 500);
    for (const name of popular) set(store, name, VALUE);
    for (const name of popular) get(store, name);
    for (const name of range(500, 4000)) set(store, name, VALUE);
    verifyStore(store);
    return popular.filter((name) => has(store, name)).length;
  };
  assert.deepEqual([survivors("allkeys-lru"), survivors("s3fifo")], [0, 500]);
});

test("a lowered budget costs a write only what it adds, and the sweep does the rest", () => {
  const { store } = createStore(1000, "allkeys-lru");
  for (const name of range(0, 1000)) set(store, name, VALUE);
  store.budget.maxBytes = 10_000;
  set(store, nameOf(1000), VALUE);
  assert.equal(statsOf(store.shards).memoryBytes, 100_000);
  assert.equal(sweepMemory(store, 100), true);
  assert.equal(statsOf(store.shards).memoryBytes, 90_000);
  while (sweepMemory(store, 100));
  assert.ok(range(901, 1001).every((name) => has(store, name)));
  assert.equal(statsOf(store.shards).items, 100);
  assert.throws(() => store.budget.maxBytes = 2 ** 30 + 1, /most without a restart is 1073741824/);
});

test("the policy may change at any time, and a key with no deadline is safe from then on", () => {
  const random = seededRandom(4);
  const { store, clock } = createStore(200, "allkeys-lru");
  const quiet = () => {};
  const evicted = ({ deadline }) => assert.ok(deadline !== 0 || store.budget.evictsAnyKey);
  store.observer = { hit: quiet, missed: quiet, written: quiet, evicted };
  for (let step = 0; step < 8000; step++) {
    if (step % 200 === 0) store.budget.policy = EVICTION_POLICIES[random(EVICTION_POLICIES.length)];
    get(store, nameOf(random(600)));
    try {
      set(store, nameOf(random(600)), VALUE, random(3) === 0 ? 0 : clock.now + 1 + random(1000));
    } catch (error) {
      const hasVictims = store.budget.policy !== "noeviction" &&
        store.shards.some((shard) => shard.expiry.verify().count > 0);
      assert.deepEqual([error.refusal, hasVictims], ["out-of-memory", false]);
    }
    assert.ok(!store.budget.isExceeded);
    if (step % 200 === 100) verifyStore(store);
  }
});

test("the budget counts past 32 bits, in either direction", () => {
  const { budget } = createTestStore().store;
  let total = 0;
  for (const bytes of [2 ** 32 - 1, 2, 5 * 2 ** 30 + 7, -(2 ** 32), -3, 2 ** 20, -(5 * 2 ** 30)]) {
    budget.charge(bytes);
    assert.equal(budget.usedBytes, total += bytes);
  }
});

test("a budget too large for one pool is spread over several", () => {
  const { store } = createTestStore({ shards: 16, maxMemoryBytes: 2 ** 34 });
  assert.ok(store.pools.length > 1);
  for (const name of range(0, 100)) set(store, name, name);
  assert.ok(range(0, 100).every((name) => get(store, name) === name));
  verifyStore(store);
});

test("the low 32 bits of a pool's size, which compiled code may take for all of it, are 2 GiB or more", () => {
  for (const mebibytes of [64, 342, 683, 1024, 2048]) {
    const { store } = createTestStore({ maxMemoryBytes: mebibytes * 2 ** 20 });
    assert.ok(store.memory.pools[0].buffer.byteLength % 2 ** 32 >= 2 ** 31, `${mebibytes} MiB`);
  }
});

test("no pool has over 6 GiB of the budget, unless one shard has", () => {
  const poolsFor = (gibibytes, shards) =>
    createTestStore({ maxMemoryBytes: gibibytes * 2 ** 30, shards }).store.memory.pools.length;
  assert.deepEqual([6, 7, 12, 13].map((gibibytes) => poolsFor(gibibytes, 16)), [1, 2, 2, 4]);
  assert.equal(poolsFor(10, 1), 1);
});

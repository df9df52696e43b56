import { NEWER, OLDER } from "../../lib/store/core/entry.ts";
import { flushDatabase } from "../../lib/store/keyspace/flush.ts";
import { Store } from "../../lib/store/mod.ts";
import { Prefetcher } from "../../lib/store/prefetch/prefetch.ts";
import { assert } from "../support/assert.ts";
import { seededRandom } from "../support/random.ts";
import { bytes, createTestStore, withKey } from "../support/store.ts";
import { test } from "../support/test.ts";
import { get, set, withAllLocked } from "./support.ts";

/** Enough keys for fetching ahead to pay. */
function largeStore(options) {
  const { store, clock } = createTestStore(options);
  for (let index = 0; index < 9000; index++) set(store, `k${index}`, "v");
  return { store, clock };
}

function beginFetched(store, names) {
  store.beginBatch();
  store.prefetcher.clear();
  for (const name of names) store.prefetcher.add(store.hasher.hash(bytes(name)));
  store.prefetcher.fetch();
}

const remove = (store, name) => withKey(store, name, (key) => key.remove());

test("fetching ahead reads inside the store's memory, for absent keys and torn entries too", () => {
  const { store } = largeStore();
  withKey(store, "k1", (key) => {
    assert.ok(key.exists());
    key.shard.words[key.entry + OLDER] = key.shard.words[key.entry + NEWER] = 0xffff_fff0;
  });
  const reads = [];
  const watched = store.shards.map((shard) => {
    const get = (words, at) => (reads.push(words[at]), words[at]);
    return Object.create(shard, { words: { value: new Proxy(shard.words, { get }) } });
  });

  const prefetcher = new Prefetcher(watched, store.hasher);
  for (const name of ["k0", "k1", "absent"]) prefetcher.add(store.hasher.hash(bytes(name)));
  prefetcher.fetch();
  assert.ok(reads.includes(0xffff_fff0));
  assert.ok(!reads.includes(undefined));
});

test("fetched entries are kept for the commands only under the lock of the whole store", () => {
  for (const singleLock of [true, false]) {
    const { store } = largeStore({ singleLock });
    const entry = withKey(store, "k0", (key) => key.exists() && key.entry);
    beginFetched(store, ["k0", "k1"]);
    assert.equal(
      store.prefetcher.takeEntry(store.hasher.hash(bytes("k0"))),
      singleLock ? entry : 0,
    );
    store.endBatch();
  }
});

test("a fetched key is read as it stands after the commands before it", () => {
  const { store } = largeStore({ singleLock: true });
  const random = seededRandom(1);
  const model = new Map(Array.from({ length: 8 }, (_, index) => [`k${index}`, "v"]));
  for (let round = 0; round < 500; round++) {
    const names = Array.from({ length: 16 }, () => `k${random(model.size)}`);
    beginFetched(store, names);
    for (const name of names) {
      const choice = random(8);
      if (choice === 0) {
        assert.equal(remove(store, name), model.get(name) !== null);
        model.set(name, null);
      } else if (choice < 3) {
        model.set(name, `${round},`.repeat(random(60)));
        set(store, name, model.get(name));
      } else assert.equal(get(store, name), model.get(name));
    }
    store.endBatch();
  }
});

test("a fetched key is missing after a flush, its deadline, another thread's DEL, or in another database", () => {
  const { store, clock } = largeStore({ singleLock: true });
  beginFetched(store, ["k0", "k1"]);
  assert.equal(withKey(store, "k0", (key) => key.exists(), 1), false);
  store.endBatch();
  remove(new Store(store.memory), "k1");
  assert.equal(get(store, "k1"), null);

  set(store, "k2", "v", ++clock.now);
  beginFetched(store, ["k2", "k3"]);
  assert.equal(get(store, "k2"), null);
  store.endBatch();

  beginFetched(store, ["k8000", "k8001"]);
  withAllLocked(store, () => flushDatabase(store, 0));
  assert.equal(get(store, "k8000"), null);
  store.endBatch();
});

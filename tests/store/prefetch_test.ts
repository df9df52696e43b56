import { NEWER, OLDER } from "../../lib/store/core/entry.ts";
import { Prefetcher } from "../../lib/store/prefetch/prefetch.ts";
import { assert } from "../support/assert.ts";
import { bytes, createTestStore, withKey } from "../support/store.ts";
import { test } from "../support/test.ts";
import { set } from "./support.ts";

/** Enough keys for fetching ahead to pay. */
function largeStore(options) {
  const { store, clock } = createTestStore(options);
  for (let index = 0; index < 9000; index++) set(store, `k${index}`, "v");
  return { store, clock };
}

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

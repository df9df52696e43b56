/** Checks that a store's structures agree with each other. It visits everything: for tests. */

import type { Handle } from "../../memory/blobs.ts";
import { invariant } from "../../memory/invariant.ts";
import { collectionOf } from "../types/mod.ts";
import { DATABASE_COUNT, type Entry, NEVER, NO_ENTRY, OLDER, ValueType } from "../core/entry.ts";
import { Total } from "../core/totals.ts";
import type { Shard } from "../core/shard.ts";
import type { Store } from "../core/store.ts";

/** Call it with nothing locked. Throws at the first broken rule. */
export function verifyStore(store: Store): void {
  store.lockAll();
  try {
    store.shards.forEach(verifyShard);
  } finally {
    store.unlock();
  }
}

function verifyShard(shard: Shard): void {
  const blocks = shard.arena.verify();
  const claim = (handle: Handle): void => {
    const block = shard.blobs.blockOf(handle);
    invariant(blocks.get(block) === true && blocks.delete(block), "each blob has one owner");
  };
  shard.tables.verify(shard.index);
  shard.tables.handles(shard.index).forEach(claim);
  const heap = shard.expiry.verify();
  heap.handles.forEach(claim);

  const indexed = new Set<number>();
  shard.tables.forEach(shard.index, (entry) => indexed.add(entry));
  const { totals } = shard.ledger;
  invariant(indexed.size === totals[Total.Items], "the item count is right");

  const left = totals.slice();
  let older: Entry = NO_ENTRY;
  for (let entry = shard.lru.oldest; entry !== NO_ENTRY; entry = shard.lru.newerThan(entry)) {
    invariant(shard.words[entry + OLDER] === older, "LRU links agree");
    invariant(blocks.get(entry) === false && blocks.delete(entry), "each entry is a block");
    invariant(indexed.delete(entry), "each entry is indexed");
    const key = shard.keyAt(entry);
    invariant(key.hash % shard.store.shards.length === shard.number, "a key is in its own shard");
    if (key.type !== ValueType.String) {
      collectionOf(key.type).verify(key);
      collectionOf(key.type).blobs(key).forEach(claim);
    }
    left[Total.Bytes] -= key.accountedBytes;
    left[Total.DatabaseKeys + key.database]--;
    if (key.deadline !== NEVER) {
      left[Total.DatabaseDeadlines + key.database]--;
      heap.count--;
    }
    older = entry;
  }
  invariant(blocks.size === 0 && indexed.size === 0 && heap.count === 0, "nothing has leaked");
  invariant(left[Total.Bytes] === 0, "accounted bytes are the sum over the keys");
  invariant(totals[Total.SettledBytes] === totals[Total.Bytes], "reported bytes are current");
  invariant(totals[Total.Bytes] <= shard.sliceBytes, "a shard is within its slice");
  const perDatabase = left.subarray(Total.DatabaseKeys, Total.DatabaseDeadlines + DATABASE_COUNT);
  invariant(perDatabase.every((count) => count === 0), "each database's counts are right");
}

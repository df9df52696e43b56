/** Checks that a store's structures agree with each other. It visits everything: for tests. */

import { type Handle, NO_HANDLE } from "../../memory/allocator/blobs.ts";
import type { Heap } from "../../memory/allocator/heap.ts";
import { invariant } from "../../memory/invariant.ts";
import type { EntryList } from "../core/budget/entry_list.ts";
import {
  type Entry,
  IN_SIDE_LIST,
  META,
  NEVER,
  NO_ENTRY,
  OLDER,
  ValueType,
} from "../core/entry.ts";
import type { Shard } from "../core/shard.ts";
import type { StoreCore } from "../core/store.ts";
import { Total } from "../core/control/totals.ts";

/** Accounts for one used block of a heap. */
type Claim = (heap: Heap, block: number, isBlob: boolean) => void;

/** Call it with nothing locked. Throws at the first broken rule. */
export function verifyStore(store: StoreCore): void {
  store.lockAll();
  try {
    const unclaimed = new Map(store.pools.flatMap((pool) => [...pool.verify()]));
    const claim: Claim = (heap, block, isBlob) => {
      const blocks = unclaimed.get(heap)!;
      invariant(
        blocks.get(block) === isBlob && blocks.delete(block),
        "a block is in its owner's heap",
      );
    };
    for (const shard of store.shards) verifyShard(shard, claim);
    invariant([...unclaimed.values()].every(({ size }) => size === 0), "no block has leaked");
    const { budget, shards } = store;
    const bytes = shards.reduce((sum, { totals }) => sum + totals[Total.Bytes], 0);
    invariant(budget.usedBytes === bytes, "the budget is charged for every key");
    invariant(!budget.isExceeded || budget.isOverdrawn, "writes leave the store within its budget");
  } finally {
    store.unlock();
  }
}

function verifyShard(shard: Shard, claim: Claim): void {
  const { store, totals, order } = shard;
  const claimBlobs = (heap: Heap, handles: Handle[]): void =>
    handles.forEach((handle) => claim(heap, shard.blobs.blockOf(handle), true));
  const deadlines = shard.expiry.verify();
  claimBlobs(shard.heap, [...shard.index.verify(), ...deadlines.handles]);
  if (order.ghosts.table !== NO_HANDLE) claimBlobs(shard.heap, [order.ghosts.table]);
  verifyList(shard, order.main, 0);
  verifyList(shard, order.side, IN_SIDE_LIST);

  const indexed = new Set<number>();
  shard.index.scan(0, Infinity, (entry) => indexed.add(entry));
  const scheduled: Entry[] = [];
  const left = totals.slice();
  order.forEach((entry) => {
    claim(shard.heap, entry, false);
    invariant(indexed.delete(entry), "each entry is indexed");
    const key = shard.keyAt(entry);
    const database = store.databases.storedNumber(key.database);
    invariant(key.hash % store.shards.length === shard.number, "a key is in its own shard");
    if (key.type !== ValueType.String) {
      store.collectionOf(key.type).verify(key);
      claimBlobs(shard.collections.heapOf(entry), store.collectionOf(key.type).blobs(key));
    }
    left[Total.Bytes] -= key.accountedBytes;
    left[Total.Items]--;
    left[Total.DatabaseKeys + database]--;
    if ((shard.words[entry + META] & IN_SIDE_LIST) !== 0) left[Total.SideItems]--;
    if (shard.elementExpiry.firstOf(key) !== NEVER) {
      scheduled.push(entry);
      left[Total.DatabaseTimedCollections + database]--;
    }
    if (key.deadline === NEVER) return;
    left[Total.ExpiringBytes] -= key.accountedBytes;
    left[Total.DatabaseDeadlines + database]--;
    deadlines.count--;
  });
  claimBlobs(shard.heap, shard.elementExpiry.verify(scheduled));
  invariant(indexed.size === 0 && deadlines.count === 0, "the indexes hold only entries");
  invariant(left[Total.Bytes] === 0, "accounted bytes are the sum over the keys");
  invariant(totals[Total.ChargedBytes] === totals[Total.Bytes], "charged bytes are current");
  const counts = left.subarray(Total.Items, Total.Flushes);
  invariant(counts.every((count) => count === 0), "the counts are right");
}

function verifyList({ words }: Shard, list: EntryList, sideBit: number): void {
  let older = NO_ENTRY;
  for (let entry = list.oldest; entry !== NO_ENTRY; older = entry, entry = list.newerThan(entry)) {
    invariant(words[entry + OLDER] === older, "a list's links agree");
    invariant((words[entry + META] & IN_SIDE_LIST) === sideBit, "an entry names its list");
  }
}

/** Upkeep that no command waits for, a short step at a time. Call these with nothing locked. */

import { NO_ENTRY } from "../core/entry.ts";
import type { Shard } from "../core/shard.ts";
import type { StoreCore } from "../core/store.ts";
import { Total } from "../core/control/totals.ts";

/** About this much of what large removals have left is taken apart in a step. */
const RECLAIMED_WORDS = 16 * 1024;
/** A step of eviction ends after this much, since a collection takes time in proportion to its size. */
const EVICTED_BYTES = 256 * 1024;

/** Removes up to `limit` expired keys and elements from a shard, or about `limitBytes`. Returns how many. */
export function sweepShard(
  store: StoreCore,
  number: number,
  limit: number,
  limitBytes = Infinity,
): number {
  const shard = store.shards[number];
  if (!store.lockForUpkeep([shard])) return 0;
  const { now } = store;
  return store.endUnitAfter(() => {
    store.now = Math.min(now, store.slots?.horizon ?? now);
    let removed = 0;
    const { totals } = shard;
    const floorBytes = totals[Total.Bytes] - limitBytes;
    while (removed < limit && totals[Total.Bytes] > floorBytes && !awaitsSnapshot(shard)) {
      const count = shard.expireOne() ? 1 : shard.elementExpiry.expireSome(limit - removed);
      if (count === 0) break;
      removed += count;
    }
    store.now = now;
    return removed;
  });
}

/** Whether the next key to expire is a large one, which a snapshot's scan is left to read in slices. */
function awaitsSnapshot(shard: Shard): boolean {
  const { store } = shard;
  if (!store.moment.isOpen) return false;
  const entry = shard.expiry.firstDue(store.now);
  return entry !== NO_ENTRY && shard.owed.askScanFor(shard.keyAt(entry));
}

/**
 * Evicts up to `limit` keys if the store is over a limit that no write is about to restore, as when
 * the budget has been lowered, and frees some of what large removals have left. Returns whether there
 * is more to do.
 */
export function sweepMemory(store: StoreCore, limit: number): boolean {
  const { budget, evictor } = store;
  const mayEvict = store.removesByItself && budget.policy !== "noeviction";
  const isOver = mayEvict && (budget.isOverdrawn || evictor.spareKeys < 0);
  if (!budget.isExceeded) budget.noteBalance();
  if (!isOver && !store.pools.some((pool) => pool.hasDiscarded)) return false;
  if (!store.lockForUpkeep(store.shards)) return false;
  return store.endUnitAfter(() => {
    const evicted = isOver ? evictor.evictExcess(limit, EVICTED_BYTES) : 0;
    return store.pools.some((pool) => pool.reclaim(RECLAIMED_WORDS)) || evicted > 0;
  });
}

/** The store's figures. Reading them takes no lock, so it works even when a thread is stuck. */

import { Total } from "./control/totals.ts";
import { DATABASE_COUNT } from "./entry.ts";
import type { Shard } from "./shard.ts";
import type { StoreCore } from "./store.ts";

export interface StoreStats {
  items: number;
  /** Accounted bytes. */
  memoryBytes: number;
  /** Of those, what the keys with a deadline take. */
  expiringBytes: number;
  /** What heaps have leased, and what has ever been in use. Shards share these, so they do not add up. */
  allocatedBytes: number;
  touchedBytes: number;
  hits: number;
  misses: number;
  evictions: number;
  expirations: number;
  /** Hash fields that went because of their own deadlines. */
  elementExpirations: number;
  /** Writes refused for their size, or for want of memory. */
  refusals: number;
  /** Of those, the ones that would have fitted had the policy let other keys go. */
  refusalsWithoutRoom: number;
}

/** Sums over some shards: all of `store.shards`, or one. */
export function statsOf(shards: readonly Shard[]): StoreStats {
  const { budget, pools } = shards[0].store;
  // The evictions that a write under way is about to make are as good as made.
  const mostBytes = budget.isOverdrawn ? Infinity : budget.maxBytes;
  return {
    items: sumTotal(shards, Total.Items),
    memoryBytes: Math.min(sumTotal(shards, Total.ChargedBytes), mostBytes),
    expiringBytes: sumTotal(shards, Total.ExpiringBytes),
    allocatedBytes: pools.reduce((sum, pool) => sum + pool.arena.usedBytes, 0),
    touchedBytes: pools.reduce((sum, pool) => sum + pool.arena.touchedBytes, 0),
    hits: sumTotal(shards, Total.Hits),
    misses: sumTotal(shards, Total.Misses),
    evictions: sumTotal(shards, Total.Evictions),
    expirations: sumTotal(shards, Total.Expirations),
    elementExpirations: sumTotal(shards, Total.ElementExpirations),
    refusals: sumTotal(shards, Total.Refusals),
    refusalsWithoutRoom: sumTotal(shards, Total.RefusalsWithoutRoom),
  };
}

/** As `statsOf([shard]).items`, for callers in a hurry. */
export function itemCountOf(shard: Shard): number {
  return shard.itemCount;
}

/** Counts include expired keys that nothing has removed yet. */
export function databaseStats(
  store: StoreCore,
  database: number,
): { keys: number; expiring: number; withExpiringElements: number } {
  const stored = store.databases.storedNumber(database);
  return {
    keys: sumTotal(store.shards, Total.DatabaseKeys + stored),
    expiring: sumTotal(store.shards, Total.DatabaseDeadlines + stored),
    withExpiringElements: sumTotal(store.shards, Total.DatabaseTimedCollections + stored),
  };
}

/** The keys with a deadline, in all databases. */
export function expiringItemCount({ shards }: StoreCore): number {
  let count = 0;
  for (let stored = 0; stored < DATABASE_COUNT; stored++) {
    count += sumTotal(shards, Total.DatabaseDeadlines + stored);
  }
  return count;
}

/** How many changes and flushes the store has ever had. They never go down. */
export function changeCounts({ shards }: StoreCore): { changes: number; flushes: number } {
  return { changes: sumTotal(shards, Total.Changes), flushes: sumTotal(shards, Total.Flushes) };
}

/** Zeroes the counts of hits, misses, evictions, expirations and refusals. */
export function resetStats(store: StoreCore): void {
  for (const { totals } of store.shards) totals.fill(0, Total.Hits, Total.RefusalsWithoutRoom + 1);
}

function sumTotal(shards: readonly Shard[], total: number): number {
  return shards.reduce((sum, shard) => sum + shard.totals[total], 0);
}

/** The store's figures. Reading them takes no lock, so it works even when a thread is stuck. */

import { Total } from "./totals.ts";
import type { Shard } from "./shard.ts";
import type { Store } from "./store.ts";

export interface StoreStats {
  items: number;
  /** Accounted bytes. */
  memoryBytes: number;
  /** What the allocator has handed out, and how much of the arenas has ever been touched. */
  allocatedBytes: number;
  touchedBytes: number;
  hits: number;
  misses: number;
  evictions: number;
  expirations: number;
  /** Writes refused for their size. */
  refusals: number;
}

/** Sums over some shards: all of `store.shards`, or one. */
export function statsOf(shards: readonly Shard[]): StoreStats {
  return {
    items: sumTotal(shards, Total.Items),
    memoryBytes: sumTotal(shards, Total.SettledBytes),
    allocatedBytes: shards.reduce((sum, shard) => sum + shard.arena.usedBytes, 0),
    touchedBytes: shards.reduce((sum, shard) => sum + shard.arena.touchedBytes, 0),
    hits: sumTotal(shards, Total.Hits),
    misses: sumTotal(shards, Total.Misses),
    evictions: sumTotal(shards, Total.Evictions),
    expirations: sumTotal(shards, Total.Expirations),
    refusals: sumTotal(shards, Total.Refusals),
  };
}

/** Counts include expired keys that nothing has removed yet. */
export function databaseStats(store: Store, database: number): { keys: number; expiring: number } {
  return {
    keys: sumTotal(store.shards, Total.DatabaseKeys + database),
    expiring: sumTotal(store.shards, Total.DatabaseDeadlines + database),
  };
}

function sumTotal(shards: readonly Shard[], total: number): number {
  return shards.reduce((sum, shard) => sum + shard.ledger.totals[total], 0);
}

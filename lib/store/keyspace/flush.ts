/** Emptying a database, or all of them. */

import { NO_ENTRY } from "../core/entry.ts";
import { ALL_DATABASES } from "../core/hooks.ts";
import { Total } from "../core/totals.ts";
import type { Shard } from "../core/shard.ts";
import type { Store } from "../core/store.ts";

/** Every shard must be locked. Takes constant time unless other databases have keys to keep. */
export function flushDatabase(store: Store, database: number): void {
  store.requireAllLocked();
  store.beginWrite();
  for (const shard of store.shards) {
    const { totals } = shard.ledger;
    if (
      database === ALL_DATABASES || totals[Total.DatabaseKeys + database] === totals[Total.Items]
    ) {
      shard.clear();
    } else {
      discardDatabase(shard, database);
    }
  }
  store.journal?.flush(database);
  store.listener?.flushed(database);
}

function discardDatabase(shard: Shard, database: number): void {
  let entry = shard.lru.oldest;
  while (entry !== NO_ENTRY && shard.ledger.totals[Total.DatabaseKeys + database] > 0) {
    const newer = shard.lru.newerThan(entry);
    if (shard.databaseOf(entry) === database) shard.discard(shard.keyAt(entry));
    entry = newer;
  }
}

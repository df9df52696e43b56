/** Work on whole databases. */

import { Total } from "../core/control/totals.ts";
import type { Entry } from "../core/entry.ts";
import { ALL_DATABASES } from "../core/hooks.ts";
import type { Shard } from "../core/shard.ts";
import type { StoreCore } from "../core/store.ts";

const KEYS_PER_RANGE = 256;

/** Every shard must be locked. Takes constant time or, if other databases have keys, goes key by key. */
export function flushDatabase(store: StoreCore, database: number): void {
  store.requireAllLocked();
  store.beginWrite();
  const keepsNone = (shard: Shard): boolean =>
    database === ALL_DATABASES || shard.keyCount(database) === shard.itemCount;
  // The census is cleared whole, or else told of each key.
  const mayClear = store.slots === null || store.shards.every(keepsNone);
  if (mayClear) store.slots?.clear();
  for (const shard of store.shards) {
    if (mayClear && keepsNone(shard)) {
      shard.clear();
    } else if (shard.keyCount(database) > 0) {
      discardDatabase(shard, database);
    }
  }
  store.shards[0].totals[Total.Flushes]++;
  store.journal?.flush(database);
  store.listener?.flushed(database);
}

/** Gives each of two databases the other's keys, in constant time. Every shard must be locked. */
export function swapDatabases(store: StoreCore, first: number, second: number): void {
  store.requireAllLocked();
  store.beginWrite();
  if (first === second) return;
  store.databases.swap(first, second);
  for (const shard of store.shards) shard.forgetLookups();
  store.shards[0].totals[Total.Changes]++;
  store.journal?.swap?.(first, second);
  store.listener?.swapped(first, second);
}

function discardDatabase(shard: Shard, database: number): void {
  const stored = shard.store.databases.storedNumber(database);
  let cursor = 0;
  do {
    const range: Entry[] = [];
    cursor = shard.index.scanDatabase(stored, cursor, KEYS_PER_RANGE, (entry) => range.push(entry));
    // No entry moves until the store settles.
    for (const entry of range) shard.discard(shard.keyAt(entry));
  } while (cursor !== 0);
}

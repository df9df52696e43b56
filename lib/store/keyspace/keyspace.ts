/** Scanning the keys, and picking one at random. */

import type { Slice } from "../../memory/bytes.ts";
import { HASH_SPACE } from "../../memory/hash.ts";
import { type Entry, NO_ENTRY } from "../core/entry.ts";
import type { Key } from "../core/key.ts";
import type { Shard } from "../core/shard.ts";
import { databaseStats } from "../core/stats.ts";
import type { StoreCore } from "../core/store.ts";

const RANDOM_TRIES = 64;

/**
 * Visits about `count` keys of a locked shard, expired ones included: exactly those whose hash lies
 * between `cursor` and the cursor returned, which is 0 after the last. `visit` must write nothing.
 */
export function scanShard(
  shard: Shard,
  cursor: number,
  count: number,
  visit: (key: Key) => void,
): number {
  return shard.index.scan(cursor, count, (entry) => visit(shard.keyAt(entry)));
}

/** As `scanShard`, but deletes the keys that `isUnwanted` picks. It refuses only if the log is failing. */
export function removeKeys(
  shard: Shard,
  cursor: number,
  count: number,
  isUnwanted: (name: Slice) => boolean,
): number {
  const { store } = shard;
  const entries: Entry[] = [];
  const next = scanShard(shard, cursor, count, ({ name, entry }) => {
    if (isUnwanted(name)) entries.push(entry);
  });
  if (entries.length > 0) store.asApplier(() => store.beginWrite());
  // No entry moves until the store settles.
  for (const entry of entries) shard.remove(shard.keyAt(entry), "deleted");
  return next;
}

/** The shard that `scanKeys` needs locked for this cursor; none once the cursor is past the end. */
export function shardOfCursor(store: StoreCore, cursor: number): Shard | undefined {
  return store.shards[Math.floor(cursor / HASH_SPACE)];
}

/**
 * One step of a scan of a database, from cursor 0 until 0 is returned. A key that exists throughout
 * is visited exactly once. `visit` must write nothing.
 */
export function scanKeys(
  store: StoreCore,
  database: number,
  cursor: number,
  count: number,
  visit: (key: Key) => void,
): number {
  const shard = shardOfCursor(store, cursor);
  if (shard === undefined) return 0;
  const stored = store.databases.storedNumber(database);
  const position = shard.index.scanDatabase(stored, cursor % HASH_SPACE, count, (entry) => {
    const key = shard.keyAt(entry);
    if (isShown(key) && !shard.hasExpired(key)) visit(key);
  });
  if (position !== 0) return shard.number * HASH_SPACE + position;
  return (shard.number + 1) % store.shards.length * HASH_SPACE;
}

/** A live key of the database picked at random, or null. Every shard must be locked. */
export function randomKey(store: StoreCore, database: number): Key | null {
  store.requireAllLocked();
  const spent = new Set<Shard>();
  const keysIn = (shard: Shard): number => spent.has(shard) ? 0 : shard.keyCount(database);
  if (store.slots !== null && store.slots.hiddenKeys === databaseStats(store, database).keys) {
    return null;
  }
  // A follower cannot remove expired keys, and they may be all that it has.
  for (let hidden = 0; hidden < RANDOM_TRIES; hidden += store.removesByItself ? 0 : 1) {
    let pick = store.chance() * store.shards.reduce((sum, shard) => sum + keysIn(shard), 0);
    const shard = store.shards.find((candidate) => (pick -= keysIn(candidate)) < 0);
    if (shard === undefined) return null;
    const key = pickIn(shard, database);
    if (key === null) {
      spent.add(shard);
      continue;
    }
    shard.find(key);
    if (key.exists()) return key;
  }
  return null;
}

/** Where a cluster hides most keys, it takes the first after a random point. Null if all are hidden. */
function pickIn(shard: Shard, database: number): Key | null {
  const { index, tables, store } = shard;
  const stored = store.databases.storedNumber(database);
  for (let tries = 0; tries < RANDOM_TRIES; tries++) {
    const key = shard.keyAt(tables.random(index.tableOf(stored), store.chance) as Entry);
    if (isShown(key)) return key;
  }
  let found = NO_ENTRY;
  let cursor = Math.floor(store.chance() * HASH_SPACE);
  for (let ends = 0; found === NO_ENTRY; ends += Number(cursor === 0)) {
    if (ends === 2) return null;
    cursor = index.scanDatabase(stored, cursor, RANDOM_TRIES, (entry) => {
      if (isShown(shard.keyAt(entry))) found = entry;
    });
  }
  return shard.keyAt(found);
}

function isShown(key: Key): boolean {
  return !key.store.slots?.hides(key.name);
}

/** Scanning the keys, and picking one at random. */

import { HASH_SPACE } from "../../memory/hash.ts";
import { type Entry, NO_ENTRY } from "../core/entry.ts";
import type { Key } from "../core/key.ts";
import type { Shard } from "../core/shard.ts";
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
  return shard.tables.scan(
    shard.index,
    cursor,
    count,
    (entry) => visit(shard.keyAt(entry as Entry)),
  );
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
  const position = shard.keyCount(database) === 0
    ? 0
    : scanShard(shard, cursor % HASH_SPACE, count, (key) => {
      if (key.database === database && !shard.hasExpired(key)) visit(key);
    });
  if (position !== 0) return shard.number * HASH_SPACE + position;
  return (shard.number + 1) % store.shards.length * HASH_SPACE;
}

/** A live key of the database picked at random, or null. Every shard must be locked. */
export function randomKey(store: StoreCore, database: number): Key | null {
  store.requireAllLocked();
  const keysIn = (shard: Shard): number => shard.keyCount(database);
  // A follower cannot remove expired keys, and they may be all that it has.
  for (let hidden = 0; hidden < RANDOM_TRIES; hidden += store.removesByItself ? 0 : 1) {
    let pick = store.chance() * store.shards.reduce((sum, shard) => sum + keysIn(shard), 0);
    const shard = store.shards.find((candidate) => (pick -= keysIn(candidate)) < 0);
    if (shard === undefined) return null;
    const key = pickIn(shard, database);
    shard.find(key);
    if (key.exists()) return key;
  }
  return null;
}

/** The shard has a key in the database. Where those are rare, it takes the first after a random point. */
function pickIn(shard: Shard, database: number): Key {
  for (let tries = 0; tries < RANDOM_TRIES; tries++) {
    const key = shard.keyAt(shard.tables.random(shard.index, shard.store.chance) as Entry);
    if (key.database === database) return key;
  }
  let found = NO_ENTRY;
  for (let cursor = Math.floor(shard.store.chance() * HASH_SPACE); found === NO_ENTRY;) {
    cursor = shard.tables.scan(shard.index, cursor, RANDOM_TRIES, (entry) => {
      if (shard.databaseOf(entry as Entry) === database) found = entry as Entry;
    });
  }
  return shard.keyAt(found);
}

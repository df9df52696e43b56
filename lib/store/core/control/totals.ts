/**
 * A shard's running totals, as float64s. They are written under its lock; any thread may read them
 * without it.
 */

import { DATABASE_COUNT } from "../entry.ts";

/** The first five change most often: see `ShardPart`. */
export const Total = {
  /** What the shard's keys count for. */
  Bytes: 0,
  /** How much of that has been charged to the budget: all of it, between commands. */
  ChargedBytes: 1,
  /** Writes and removals of keys, ever. Shard 0 also counts the changes that are to no key. */
  Changes: 2,
  Hits: 3,
  Misses: 4,
  Evictions: 5,
  Expirations: 6,
  /** Elements of collections that went because of their own deadlines. */
  ElementExpirations: 7,
  /** Writes refused for their size, or for want of memory. */
  Refusals: 8,
  /** Of those, the ones that would have fitted had the policy let other keys go. */
  RefusalsWithoutRoom: 9,
  /** The earliest deadline of a key, or infinity. */
  FirstDeadline: 10,
  Items: 11,
  /** The keys in the side list of `EvictionOrder`. */
  SideItems: 12,
  /** What the keys with a deadline count for. */
  ExpiringBytes: 13,
  /** Add a database's stored number to these three. */
  DatabaseKeys: 14,
  DatabaseDeadlines: 14 + DATABASE_COUNT,
  /** The collections in which some element has a deadline. */
  DatabaseTimedCollections: 14 + DATABASE_COUNT * 2,
  /** Flushes of any database, ever. Only shard 0 counts them. */
  Flushes: 14 + DATABASE_COUNT * 3,
  /** The open `Moment`'s scan has passed every hash below this. */
  ScannedTo: 15 + DATABASE_COUNT * 3,
  /** One more than the hash of a large key whose writer waits for that scan, or 0. */
  AwaitedHash: 16 + DATABASE_COUNT * 3,
} as const;

export const TOTAL_COUNT = Total.AwaitedHash + 1;

/** Sets what describes the keys to that of an empty shard. The counts of events stay. */
export function clearKeyTotals(totals: Float64Array): void {
  totals[Total.Bytes] = 0;
  totals[Total.FirstDeadline] = Infinity;
  totals.fill(0, Total.Items, Total.Flushes);
}

/**
 * A shard's running totals, as float64s. They are written under its lock; any thread may read them
 * without it.
 */

import { DATABASE_COUNT } from "../entry.ts";

/** The first four change most often: see `ShardPart`. */
export const Total = {
  /** What the shard's keys count for. */
  Bytes: 0,
  /** How much of that has been charged to the budget: all of it, between commands. */
  ChargedBytes: 1,
  Hits: 2,
  Misses: 3,
  Evictions: 4,
  Expirations: 5,
  /** Elements of collections that went because of their own deadlines. */
  ElementExpirations: 6,
  /** Writes refused for their size, or for want of memory. */
  Refusals: 7,
  /** Of those, the ones that would have fitted had the policy let other keys go. */
  RefusalsWithoutRoom: 8,
  /** The earliest deadline of a key, or infinity. */
  FirstDeadline: 9,
  Items: 10,
  /** The keys in the side list of `EvictionOrder`. */
  SideItems: 11,
  /** What the keys with a deadline count for. */
  ExpiringBytes: 12,
  /** Add a database's stored number to these three. */
  DatabaseKeys: 13,
  DatabaseDeadlines: 13 + DATABASE_COUNT,
  /** The collections in which some element has a deadline. */
  DatabaseTimedCollections: 13 + DATABASE_COUNT * 2,
} as const;

export const TOTAL_COUNT = Total.DatabaseTimedCollections + DATABASE_COUNT;

/** Sets what describes the keys to that of an empty shard. The counts of events stay. */
export function clearKeyTotals(totals: Float64Array): void {
  totals[Total.Bytes] = 0;
  totals[Total.FirstDeadline] = Infinity;
  totals.fill(0, Total.Items);
}

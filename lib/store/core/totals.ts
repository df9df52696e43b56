/**
 * A shard's running totals. They are written under its lock; any thread may read them without it.
 *
 *   float64:  | totals … | keys per database | keys with a deadline per database |
 *   int32:    | ring of the hashes of the keys created last |
 */

import { DATABASE_COUNT } from "./entry.ts";

/** The first four change most often: see `ShardPart`. */
export const Total = {
  /** Accounted bytes; above the slice between a write and the evictions that it causes. */
  Bytes: 0,
  /** `Bytes` as of the last eviction pass: the figure to report. */
  SettledBytes: 1,
  Hits: 2,
  Misses: 3,
  Items: 4,
  Evictions: 5,
  Expirations: 6,
  /** Writes refused for their size. */
  Refusals: 7,
  Creations: 8,
  /** Add a database's number to these two. */
  DatabaseKeys: 9,
  DatabaseDeadlines: 9 + DATABASE_COUNT,
} as const;

const TOTAL_COUNT = Total.DatabaseDeadlines + DATABASE_COUNT;
const REMEMBERED_CREATIONS = 1024;

export const TOTALS_BYTES = TOTAL_COUNT * 8 + REMEMBERED_CREATIONS * 4;

export class ShardTotals {
  declare readonly totals: Float64Array;
  declare private readonly created: Int32Array;

  constructor(buffer: SharedArrayBuffer, byteOffset: number) {
    this.totals = new Float64Array(buffer, byteOffset, TOTAL_COUNT);
    this.created = new Int32Array(buffer, byteOffset + TOTAL_COUNT * 8, REMEMBERED_CREATIONS);
  }

  addKey(database: number, hash: number): void {
    this.totals[Total.Items]++;
    this.totals[Total.DatabaseKeys + database]++;
    this.created[this.totals[Total.Creations]++ & (REMEMBERED_CREATIONS - 1)] = hash;
  }

  removeKey(database: number): void {
    this.totals[Total.Items]--;
    this.totals[Total.DatabaseKeys + database]--;
  }

  removeAllKeys(): void {
    this.totals[Total.Bytes] = this.totals[Total.Items] = 0;
    this.totals.fill(0, Total.DatabaseKeys);
  }

  /** Whether such a key may have been created since `Total.Creations` had this value. */
  mayHaveCreated(hash: number, since: number): boolean {
    const creations = this.totals[Total.Creations];
    if (creations - since > REMEMBERED_CREATIONS) return true;
    for (let index = since; index < creations; index++) {
      if (this.created[index & (REMEMBERED_CREATIONS - 1)] === hash) return true;
    }
    return false;
  }
}

/**
 * The moment that a snapshot is of. While one is open, the store owes the snapshot every key as it was
 * then. `MomentScan` pays that debt in the order of the keys' hashes. A write that would change a key
 * sooner pays for that key first, by handing it to the thread's `Preserver`.
 *
 *   a shard's hashes:   0 ───── scanned ─────┤ Total.ScannedTo ├───── not yet scanned ───── end
 *                           nothing is owed                        owed, unless newer than the
 *                                                                  moment or marked as preserved
 *
 * In shared memory: | state i32 | | last version f64 | time f64 | each stored database's number then |
 */

import { DATABASE_COUNT } from "../entry.ts";
import type { Databases } from "./databases.ts";

const CLOSED = 0;
const OPEN = 1;
/** Closed before its scan ended, so entries may still be marked as preserved. */
const ABANDONED = 2;

const LAST_VERSION = 0;
const TIME = 1;

export class Moment {
  declare private readonly state: Int32Array;
  declare private readonly figures: Float64Array;
  declare private readonly numbers: Uint8Array;

  constructor(buffer: SharedArrayBuffer, byteOffset: number) {
    this.state = new Int32Array(buffer, byteOffset, 1);
    this.figures = new Float64Array(buffer, byteOffset + 8, 2);
    this.numbers = new Uint8Array(buffer, byteOffset + 24, DATABASE_COUNT);
  }

  /** This one load is all that a write pays while no snapshot is being taken. */
  get isOpen(): boolean {
    return this.state[0] === OPEN;
  }

  get wasAbandoned(): boolean {
    return this.state[0] === ABANDONED;
  }

  /** An entry with a higher version was written after the moment. */
  get lastVersion(): number {
    return this.figures[LAST_VERSION];
  }

  /** In Unix milliseconds. */
  get time(): number {
    return this.figures[TIME];
  }

  /** The number by which clients then knew a database, which a swap may since have changed. */
  numberOf(storedDatabase: number): number {
    return this.numbers[storedDatabase];
  }

  /** Every shard must be locked. */
  open(lastVersion: number, time: number, databases: Databases): void {
    this.figures[LAST_VERSION] = lastVersion;
    this.figures[TIME] = time;
    for (let stored = 0; stored < DATABASE_COUNT; stored++) {
      this.numbers[stored] = databases.visibleNumber(stored);
    }
    Atomics.store(this.state, 0, OPEN);
  }

  /** Once no entry is marked as preserved. */
  close(): void {
    Atomics.store(this.state, 0, CLOSED);
  }

  /** Needs no lock. */
  abandon(): void {
    Atomics.compareExchange(this.state, 0, OPEN, ABANDONED);
  }
}

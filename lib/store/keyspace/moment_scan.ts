/**
 * Visits the keys as they were at one moment, in short steps, while the store goes on serving. Each key
 * reaches either the scan or a `Preserver`, once. `core/control/moment.ts` draws how.
 *
 * A large key is not visited within a step. It is handed out as a `LargeKey`, to be read in slices.
 */

import { Slice } from "../../memory/bytes.ts";
import { HASH_SPACE } from "../../memory/hash.ts";
import { Total } from "../core/control/totals.ts";
import { type Entry, NO_ENTRY } from "../core/entry.ts";
import { Key } from "../core/key.ts";
import { LARGE_BYTES } from "../core/owed_keys.ts";
import type { Shard } from "../core/shard.ts";
import type { StoreCore } from "../core/store.ts";

/** How long a change that waits for the scan leaves between its calls of `askScanFor`. */
export const AWAIT_SCAN_MS = 2;
const KEYS_PER_RANGE = 16;
const UNMARKED_PER_STEP = 4096;

/** Sees a key, and the number that its database had at the moment. Returns whether it wants more. */
export type MomentVisitor = (key: Key, database: number) => boolean;

/** As `OwedKeys.askScanFor`, for a key that may be missing or expired. The shard must be locked. */
export function askScanFor(key: Key, leastBytes?: number): boolean {
  const { store, shard } = key;
  return store.asApplier(() => key.exists()) && shard.owed.askScanFor(key, leastBytes);
}

/** Readies the store for a new moment, if the last was abandoned. It yields between its short steps. */
export function* clearAbandonedMoment(store: StoreCore): Generator<void> {
  if (!store.moment.wasAbandoned) return;
  for (const shard of store.shards) {
    const unmark = (entry: Entry): void => shard.owed.unmark(entry);
    let cursor = 0;
    do {
      while (!store.lockForUpkeep([shard])) yield;
      cursor = store.endUnitAfter(() => shard.index.scan(cursor, UNMARKED_PER_STEP, unmark));
      yield;
    } while (cursor !== 0);
  }
  store.moment.close();
}

export class MomentScan {
  readonly #store: StoreCore;
  readonly #range: Entry[] = [];
  #shardNumber = 0;

  /** Opens the moment. Every shard must be locked, and no other moment be open or left abandoned. */
  constructor(store: StoreCore) {
    this.#store = store;
    store.requireAllLocked();
    store.readClock();
    for (const { totals } of store.shards) totals[Total.ScannedTo] = totals[Total.AwaitedHash] = 0;
    store.slots?.noteMoment();
    store.moment.open(store.versions.current, store.now, store.databases);
  }

  get isDone(): boolean {
    return this.#shardNumber === this.#store.shards.length;
  }

  /**
   * Visits some keys, with nothing locked before or after. Returns the large key that it stopped at, if
   * any. It does nothing while the shard stays busy.
   */
  step(visit: MomentVisitor): LargeKey | null {
    const store = this.#store;
    if (!store.moment.isOpen) throw new Error("a write could not keep a key's old value");
    const asking = store.shards.find(({ totals }) => totals[Total.AwaitedHash] !== 0);
    const shard = asking ?? store.shards[this.#shardNumber];
    if (!store.lockForUpkeep([shard])) return null;
    return store.endUnitAfter(() =>
      store.asApplier(() => asking ? this.#takeAwaited(shard) : this.#advance(shard, visit))
    );
  }

  /** Ends the moment, whether or not the scan is done. Returns whether every key was paid. */
  close(): boolean {
    const { moment } = this.#store;
    const isPaid = this.isDone && moment.isOpen;
    if (isPaid) moment.close();
    else moment.abandon();
    return isPaid;
  }

  #takeAwaited(shard: Shard): LargeKey | null {
    const { index, totals } = shard;
    const hash = totals[Total.AwaitedHash] - 1;
    totals[Total.AwaitedHash] = 0;
    const awaited = index.findByHash(hash, (entry) => {
      const key = shard.keyAt(entry);
      return isLarge(key) && shard.owed.includes(key);
    });
    return awaited === NO_ENTRY ? null : new LargeKey(shard.keyAt(awaited));
  }

  #advance(shard: Shard, visit: MomentVisitor): LargeKey | null {
    const { owed, index, totals } = shard;
    const range = this.#range;
    const collect = (entry: Entry): void => void range.push(entry);
    for (let wantsMore = true; wantsMore;) {
      range.length = 0;
      const end = index.scan(totals[Total.ScannedTo], KEYS_PER_RANGE, collect);
      // A range of keys that are all new is work too, and `visit` cannot call a halt to it.
      let hasVisited = false;
      for (const entry of range) {
        const key = shard.keyAt(entry);
        if (!owed.includes(key)) continue;
        // The range is scanned again afterwards, and the marks keep its keys from coming twice.
        if (isLarge(key)) return new LargeKey(key);
        wantsMore = visit(key, owed.databaseOf(key));
        hasVisited = true;
        owed.mark(entry);
      }
      for (const entry of range) owed.unmark(entry);
      totals[Total.ScannedTo] = end || HASH_SPACE;
      if (end === 0) this.#shardNumber++;
      if (end === 0 || !hasVisited) break;
    }
    return null;
  }
}

/** What became of a turn at a large key. "Preserved" means that a writer got to it first. */
export type Turn = "busy" | "unfinished" | "finished" | "preserved";

/** An owed key that is read over many holds of its lock. */
export class LargeKey {
  /** To be used only within `read`. */
  readonly key: Key;
  /** At the moment. */
  readonly database: number;
  readonly #storedDatabase: number;

  constructor(found: Key) {
    const { store, database, name, hash } = found;
    this.key = new Key(store).pointHashed(database, Slice.of(name.toBytes()), hash);
    this.database = found.shard.owed.databaseOf(found);
    this.#storedDatabase = store.databases.storedNumber(database);
  }

  /** Calls `readSlice` if the key is still as it was. That returns whether it has read the last. */
  read(readSlice: () => boolean): Turn {
    const { key, key: { store, shard } } = this;
    if (!store.lockForUpkeep([shard])) return "busy";
    return store.endUnitAfter(() =>
      store.asApplier(() => {
        key.pointHashed(store.databases.visibleNumber(this.#storedDatabase), key.name, key.hash);
        if (!key.exists() || !shard.owed.includes(key)) return "preserved";
        if (!readSlice()) return "unfinished";
        shard.owed.mark(key.entry);
        return "finished";
      })
    );
  }
}

function isLarge(key: Key): boolean {
  return key.contentBytes > LARGE_BYTES;
}

/** What one shard still owes the open `Moment`. Everything here needs the shard's lock. */

import { type Entry, IS_PRESERVED, NEVER } from "./entry.ts";
import type { Preserver } from "./hooks.ts";
import type { Key } from "./key.ts";
import type { Shard } from "./shard.ts";
import type { StoreMemory } from "./control/layout.ts";
import { Total } from "./control/totals.ts";

/** A key that counts for more would hold its lock for over a millisecond if it were read at once. */
export const LARGE_BYTES = 128 * 1024;
/** Only for a key over this is it worth putting off work that many clients depend on, such as eviction. */
export const HUGE_BYTES = 2 ** 20;

/** By memory rather than by `Store`, since a thread may open several of those and write through any. */
const preservers = new WeakMap<SharedArrayBuffer, Preserver>();

/** A thread that writes without having called this ends any snapshot that is under way. */
export function usePreserver({ control }: StoreMemory, preserver: Preserver): void {
  preservers.set(control, preserver);
}

export class OwedKeys {
  constructor(private readonly shard: Shard) {}

  /** For a key that has been found. */
  includes(key: Key): boolean {
    const { shard, shard: { store: { moment, slots } } } = this;
    if (key.hash < shard.totals[Total.ScannedTo] || this.#isMarked(key.entry)) return false;
    if (slots?.isLeftOutOfMoment(key.name)) return false;
    const { deadline } = key;
    return key.version <= moment.lastVersion && (deadline === NEVER || deadline > moment.time);
  }

  /**
   * Whether a change to a key that has been found would first have to preserve over `leastBytes`,
   * holding up its whole thread. If so, the scan turns to the key next, and the change had better wait.
   */
  askScanFor(key: Key, leastBytes = LARGE_BYTES): boolean {
    const { store, totals } = this.shard;
    const isAwaited = store.moment.isOpen && key.contentBytes > leastBytes && this.includes(key);
    if (isAwaited) totals[Total.AwaitedHash] = key.hash + 1;
    return isAwaited;
  }

  /** Hands a key that has been found to the preserver, if it is owed. */
  preserve(key: Key): void {
    const { store, totals } = this.shard;
    if (key.hash < totals[Total.ScannedTo]) return;
    if (this.includes(key)) {
      const preserver = preservers.get(store.memory.control);
      if (preserver === undefined) return store.moment.abandon();
      store.asApplier(() => preserver.preserve(key, this.databaseOf(key)));
    }
    // Even a key that had expired by the moment: a later deadline must not make it owed.
    this.mark(key.entry);
  }

  preserveAll(): void {
    const { shard } = this;
    shard.index.scan(0, Infinity, (entry) => this.preserve(shard.keyAt(entry)));
  }

  /** The key's database at the moment. */
  databaseOf({ store: { moment, databases }, database }: Key): number {
    return moment.numberOf(databases.storedNumber(database));
  }

  /** A write may leave a key's version as it is, so the version alone cannot tell that it was paid. */
  mark(entry: Entry): void {
    this.shard.words[this.shard.expiry.versionHighWord(entry)] |= IS_PRESERVED;
  }

  unmark(entry: Entry): void {
    if (!this.#isMarked(entry)) return;
    this.shard.words[this.shard.expiry.versionHighWord(entry)] &= ~IS_PRESERVED;
  }

  #isMarked(entry: Entry): boolean {
    return (this.shard.words[this.shard.expiry.versionHighWord(entry)] & IS_PRESERVED) !== 0;
  }
}

/** What a search for the next key to evict works with, under any policy. */

import * as layout from "../entry.ts";
import type { Entry } from "../entry.ts";
import type { Shard } from "../shard.ts";
import type { StoreCore } from "../store.ts";

// Local copies: V8 folds a module's own constants into its code, but loads imported ones each time.
const { NO_ENTRY } = layout;

/** The most entries that one search passes over, which bounds its pause. */
export const MAX_SKIPS = 4096;

/**
 * A search compares the shards without their locks, so what it reads may be stale, and then locks the
 * one that it has chosen. It returns an entry of that shard, or `NO_ENTRY`.
 */
export class VictimSearch {
  declare readonly store: StoreCore;
  /** Keys of this version or later are being written, and are not chosen. */
  sparedFrom = Infinity;
  /** An entry that is not chosen either, because a snapshot is about to read it. */
  awaited: Entry = NO_ENTRY;
  /** The shard that was written last. */
  home: Shard | null = null;
  /** The shard of the entry found. When none was: a shard that was busy, or else null. */
  shard: Shard | null = null;

  constructor(store: StoreCore) {
    this.store = store;
  }

  /** Returns false if there is no shard to choose, or if it is busy. */
  choose(shard: Shard | null): shard is Shard {
    this.shard = shard;
    return shard !== null && this.store.tryLock(shard);
  }

  /** The entry if it may be chosen, or else `NO_ENTRY`. */
  unlessSpared(shard: Shard, entry: Entry): Entry {
    if (entry === NO_ENTRY || entry === this.awaited) return NO_ENTRY;
    return shard.versionOf(entry) >= this.sparedFrom ? NO_ENTRY : entry;
  }
}

/**
 * `max-keys`, the one limit that spans shards. A write that passes it evicts once its own locks are
 * released and before it is answered, choosing the least recently used key of the whole store.
 */

import { NO_ENTRY, RANK } from "./entry.ts";
import { Control } from "./layout.ts";
import type { Shard } from "./shard.ts";
import type { Store } from "./store.ts";

export class KeyLimit {
  readonly #store: Store;
  readonly #count: Int32Array;

  constructor(store: Store) {
    this.#store = store;
    this.#count = new Int32Array(store.memory.control, Control.KeyCount, 1);
  }

  add(change: number): void {
    Atomics.add(this.#count, 0, change);
  }

  /** Call it with nothing locked. Each eviction briefly holds every shard, to compare them. */
  enforce(): void {
    const store = this.#store;
    while (this.#isOver()) {
      store.lockAll();
      try {
        if (this.#isOver() && !store.shards.some((shard) => shard.expireOne())) {
          this.#shardWithOldestKey().evictOne();
        }
      } finally {
        store.release();
      }
    }
  }

  #isOver(): boolean {
    return Atomics.load(this.#count, 0) > this.#store.limits.maxKeys;
  }

  #shardWithOldestKey(): Shard {
    let chosen = this.#store.shards[0];
    let lowestRank = Infinity;
    for (const shard of this.#store.shards) {
      if (shard.lru.oldest === NO_ENTRY) continue;
      const rank = shard.region.view.getFloat64((shard.lru.oldest + RANK) * 4, true);
      if (rank >= lowestRank) continue;
      chosen = shard;
      lowestRank = rank;
    }
    return chosen;
  }
}

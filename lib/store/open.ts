/** Opens a store, and hands its core what that may not import: the value types and what uses them. */

import type { CollectionType } from "./core/collection.ts";
import type { ValueType } from "./core/entry.ts";
import { reserveMemory, type StoreMemory, type StoreOptions } from "./core/control/layout.ts";
import { type Clock, StoreCore } from "./core/store.ts";
import { flushDatabase } from "./keyspace/flush.ts";
import { Prefetcher } from "./prefetch/prefetch.ts";
import { collectionOf } from "./types/mod.ts";

export class Store extends StoreCore {
  declare readonly prefetcher: Prefetcher;

  /** Makes a new, empty store. Other threads open it with `new Store(store.memory)`. */
  static create(options: StoreOptions, clock: Clock = Date.now): Store {
    const store = new Store(reserveMemory(options), clock);
    store.budget.maxBytes = options.maxMemoryBytes;
    store.budget.policy = options.evictionPolicy ?? "allkeys-lru";
    store.lockAll();
    store.endUnitAfter(() => store.shards.forEach((shard) => shard.clear()));
    return store;
  }

  /** Opens a store for a job that only ever repeats or copies changes: see `isApplier`. */
  static openApplier(memory: StoreMemory, clock: Clock = Date.now): Store {
    return new Store(memory, clock, true);
  }

  constructor(memory: StoreMemory, clock: Clock = Date.now, isApplier = false) {
    super(memory, clock, isApplier);
    this.prefetcher = new Prefetcher(this.shards, this.hasher);
  }

  override collectionOf(type: ValueType): CollectionType {
    return collectionOf(type);
  }

  protected override flush(database: number): void {
    flushDatabase(this, database);
  }
}

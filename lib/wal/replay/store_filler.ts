/**
 * Fills a new store from a log. Every write in the log was admitted when it was made, so no limit of
 * this run refuses it: limits.ts judges what the store holds at the end.
 */

import { messageOf } from "../../base/errors.ts";
import type { Slice } from "../../memory/bytes.ts";
import { type Key, RESERVE_IS_FULL, Store, type StoreMemory } from "../../store/mod.ts";
import { EffectApplier, emptyStore } from "./effect_applier.ts";

/** The most that `max-value-bytes` has ever allowed. */
const LARGEST_VALUE_BYTES = 512 * 2 ** 20;

/** At some point of its history, the log held more than the store has reserved memory for. */
export class NeedsMoreRoom extends Error {
  /** `roomForBytes` is what to create the store with for the next attempt. */
  constructor(readonly roomForBytes: number) {
    super(`the replay needs room for about ${roomForBytes} bytes`);
  }
}

export class StoreFiller {
  evictedKeys = 0;
  /** The most that any one unit has added. Keys are counted only under `max-keys`. */
  readonly largestGrowth = { bytes: 0, keys: 0 };
  readonly store: Store;
  readonly #applier: EffectApplier;
  readonly #beforeUnit = { usedBytes: 0, spareKeys: 0 };

  /** Whenever more than `evictsAboveBytes` are in use, it evicts down to the budget. */
  constructor(
    memory: StoreMemory,
    private readonly peakBytes: number,
    private readonly evictsAboveBytes: number,
  ) {
    const limits = { ...memory.limits, maxValueBytes: LARGEST_VALUE_BYTES };
    const store = this.store = Store.openApplier({ ...memory, limits });
    const ignore = (): void => {};
    store.observer = { hit: ignore, missed: ignore, written: ignore, evicted: this.#countEviction };
    this.#beforeUnit.spareKeys = store.spareKeys;
    this.#applier = new EffectApplier(store);
  }

  get isIncomplete(): boolean {
    return this.#applier.isIncomplete;
  }

  // What follows needs every shard locked.

  /** Throws `NeedsMoreRoom`, or another error if the effects make no sense. */
  apply(effects: Slice): void {
    const { budget } = this.store;
    try {
      this.#applier.apply(effects);
    } catch (error) {
      if (messageOf(error) !== RESERVE_IS_FULL) throw error;
      throw new NeedsMoreRoom(Math.max(this.peakBytes, budget.ceilingBytes));
    }
    if (budget.usedBytes > this.evictsAboveBytes) this.store.evictToBudget();
  }

  endUnit(): void {
    const { largestGrowth: growth, store: { budget: { usedBytes }, spareKeys } } = this;
    const before = this.#beforeUnit;
    growth.bytes = Math.max(growth.bytes, usedBytes - before.usedBytes);
    if (spareKeys < before.spareKeys) {
      growth.keys = Math.max(growth.keys, before.spareKeys - spareKeys);
    }
    before.usedBytes = usedBytes;
    before.spareKeys = spareKeys;
  }

  finish(): void {
    this.#applier.dropUnfinished();
  }

  empty(): void {
    emptyStore(this.store);
  }

  readonly #countEviction = (key: Key): void => {
    this.#applier.noteDropped(key);
    this.evictedKeys++;
  };
}

/**
 * Fills a new store from a log that may have been written under other limits. Where the eviction policy
 * allows it, keys that do not fit are dropped whole and counted; otherwise the replay stops.
 */

import type { Slice } from "../../memory/bytes.ts";
import { type Key, statsOf, Store, type StoreError, type StoreMemory } from "../../store/mod.ts";
import { EffectApplier, emptyStore } from "./effect_applier.ts";

/** A write is logged before the evictions that it causes, so replay tolerates this much of the budget. */
const TOLERATED_SHARE = 9 / 8;
/** In the middle of a unit, one command may have added a whole budget. */
const TOLERATED_SHARE_IN_UNIT = 1 + TOLERATED_SHARE;
/** Where nothing may be evicted it goes this much further, since later records may delete the excess. */
const TOLERATED_EXTRA_BYTES = 32 * 2 ** 20;

/** What did not fit. */
export interface Losses {
  evictedKeys: number;
  /** Accounted bytes. */
  evictedBytes: number;
  /** Keys dropped because the store refused a write to them, and the last reason that it gave. */
  refusedKeys: number;
  refusal: string;
}

/** The log is sound, but the settings have no room for it. */
export class DoesNotFit extends Error {}

export class StoreFiller {
  readonly losses: Losses = { evictedKeys: 0, evictedBytes: 0, refusedKeys: 0, refusal: "" };
  readonly store: Store;
  readonly #applier: EffectApplier;
  /** What was in use after the last record, if that was more than is tolerated. */
  #excessiveBytes = Infinity;
  #peakBytes = 0;

  /** `notedPeakBytes` is the most that the log says was in use, or 0. */
  constructor(memory: StoreMemory, private readonly notedPeakBytes: number) {
    const store = this.store = new Store(memory);
    const ignore = (): void => {};
    store.isApplier = true;
    store.observer = { hit: ignore, missed: ignore, written: ignore, evicted: this.#countEviction };
    this.#applier = new EffectApplier(store, this.#countRefusal);
  }

  get isIncomplete(): boolean {
    return this.#applier.isIncomplete;
  }

  // What follows needs every shard locked.

  /** Throws `DoesNotFit`, or another error if the effects make no sense. */
  apply(payload: Slice, endsUnit: boolean): void {
    this.#applier.apply(payload);
    const { usedBytes, maxBytes } = this.store.budget;
    const toleratedBytes = maxBytes * (endsUnit ? TOLERATED_SHARE : TOLERATED_SHARE_IN_UNIT);
    // Evictions in other shards come in units of their own, so an excess has a record in which to fall.
    const keepsGrowing = usedBytes > this.#excessiveBytes;
    this.#excessiveBytes = usedBytes > toleratedBytes ? usedBytes : Infinity;
    this.#peakBytes = Math.max(this.#peakBytes, usedBytes);
    if (!keepsGrowing || usedBytes <= toleratedBytes || this.store.evictToBudget()) return;
    if (this.store.budget.usedBytes <= toleratedBytes + TOLERATED_EXTRA_BYTES) return;
    const isNoted = this.notedPeakBytes >= this.#peakBytes;
    throw this.#needsMemory(
      isNoted ? `about ${this.notedPeakBytes}` : `more than ${this.#peakBytes}`,
    );
  }

  /** Throws `DoesNotFit`. */
  finish(): void {
    const { store, store: { budget, limits } } = this;
    this.#applier.dropUnfinished();
    if (this.isIncomplete) this.empty();
    if (store.evictToBudget()) return;
    if (budget.isExceeded) throw this.#needsMemory(`${budget.usedBytes}`);
    const { items } = statsOf(store.shards);
    throw this.#doesNotFit(`it has ${items} keys, and max-keys is ${limits.maxKeys}`);
  }

  empty(): void {
    emptyStore(this.store);
  }

  readonly #countEviction = (key: Key): void => {
    this.#applier.noteDropped(key);
    this.losses.evictedKeys++;
    this.losses.evictedBytes += key.accountedBytes;
  };

  readonly #countRefusal = ({ message }: StoreError): void => {
    if (!this.store.budget.evictsAnyKey) throw this.#doesNotFit(message);
    this.losses.refusedKeys++;
    this.losses.refusal = message;
  };

  #needsMemory(amount: string): DoesNotFit {
    const { maxBytes } = this.store.budget;
    return this.#doesNotFit(`it needs ${amount} bytes, and max-memory-bytes is ${maxBytes}`);
  }

  #doesNotFit(cause: string): DoesNotFit {
    return new DoesNotFit(
      `it does not fit, and eviction-policy ${this.store.budget.policy} lets no more keys go ` +
        `(${cause}): raise that limit, or choose allkeys-lru to drop what does not fit`,
    );
  }
}

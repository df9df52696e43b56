/** Makes a store repeat logged effects, dropping whole keys where its limits are now tighter. */

import type { Slice } from "../memory/bytes.ts";
import {
  ALL_DATABASES,
  collectionOf,
  flushDatabase,
  Key,
  NEVER,
  type Observer,
  Store,
  StoreError,
  type StoreMemory,
} from "../store/mod.ts";
import { patchString, setString } from "../store/types/string/mod.ts";
import { Decoder } from "./decoder.ts";
import { Effect } from "./effects.ts";

/** What did not fit. */
export interface Losses {
  evictedKeys: number;
  /** Accounted bytes. */
  evictedBytes: number;
  /** Keys dropped because the store refused a write to them, and the last reason that it gave. */
  refusedKeys: number;
  refusal: string;
}

export class Applier {
  readonly losses: Losses = { evictedKeys: 0, evictedBytes: 0, refusedKeys: 0, refusal: "" };
  readonly store: Store;
  readonly #decoder = new Decoder();
  readonly #key: Key;

  constructor(memory: StoreMemory) {
    // Expirations are in the log as removals, so the clock stands before every deadline.
    this.store = new Store(memory, () => -Infinity);
    this.store.isApplier = true;
    this.store.observer = countEvictions(this.losses);
    this.#key = new Key(this.store);
  }

  /** Applies a record's effects. Every shard must be locked. Throws if they make no sense. */
  apply(payload: Slice, endsUnit: boolean): void {
    const effect = this.#decoder;
    effect.open(payload);
    while (effect.next()) {
      if (effect.kind === Effect.Flush) flushDatabase(this.store, effect.flushed);
      else if (effect.kind === Effect.ScheduleFlush) this.store.scheduleFlush(effect.deadline);
      else this.#applyToKey(effect);
    }
    // A write is logged before the evictions that it causes, which may be in a later unit.
    const { usedBytes, maxBytes } = this.store.budget;
    if (endsUnit && usedBytes > maxBytes * 9 / 8) this.store.evictToBudget();
  }

  /** Forgets everything applied so far. Every shard must be locked. */
  reset(): void {
    flushDatabase(this.store, ALL_DATABASES);
    this.store.scheduleFlush(NEVER);
    Object.assign(this.losses, { evictedKeys: 0, evictedBytes: 0, refusedKeys: 0 });
  }

  #applyToKey(effect: Decoder): void {
    const key = this.#key;
    if (effect.namesKey) key.point(effect.database, effect.name);
    try {
      change(key, effect);
    } catch (error) {
      if (!(error instanceof StoreError)) throw error;
      key.remove();
      this.losses.refusedKeys++;
      this.losses.refusal = error.message;
    }
    this.store.settle();
  }
}

function change(key: Key, effect: Decoder): void {
  const { kind, value } = effect;
  if (kind === Effect.Put) {
    return setString(key, value, effect.deadline, effect.flags, effect.marks);
  }
  if (kind === Effect.Remove) return void key.remove();
  if (kind === Effect.Annotate) {
    if (key.exists()) key.annotate(effect.deadline, effect.marks, false);
    return;
  }
  if (effect.creates) key.remove();
  else if (!key.exists()) return;
  if (kind === Effect.Patch) return void patchString(key, effect.offset, value);
  const { type, operation, first, second, element } = effect;
  collectionOf(type).apply(key, operation, first, second, element, value);
}

function countEvictions(losses: Losses): Observer {
  const ignore = (): void => {};
  return {
    hit: ignore,
    missed: ignore,
    written: ignore,
    evicted(key) {
      losses.evictedKeys++;
      losses.evictedBytes += key.accountedBytes;
    },
  };
}

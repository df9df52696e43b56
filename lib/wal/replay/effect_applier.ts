/** Makes a store repeat recorded effects, for a replay and for a replica alike. */

import type { Slice } from "../../memory/bytes.ts";
import {
  ALL_DATABASES,
  applyEdit,
  askScanFor,
  flushDatabase,
  HUGE_BYTES,
  Key,
  MAX_NAMES,
  moveKey,
  NEVER,
  register,
  type Store,
  swapDatabases,
} from "../../store/mod.ts";
import { patchString, setString } from "../../store/types/string/mod.ts";
import { TrackedKey } from "../copy/tracked_key.ts";
import { EffectDecoder } from "../format/effect_decoder.ts";
import { Effect, hasKey } from "../format/effects.ts";
import { viewOf } from "../format/record.ts";

export class EffectApplier {
  /** Whether the effects so far leave a replica with only part of its primary's snapshot. */
  isIncomplete = false;
  readonly #effect = new EffectDecoder();
  readonly #ahead = new EffectDecoder();
  /** The key that the effects last named, and another for pieces and the targets of moves. */
  readonly #key: Key;
  readonly #otherKey: Key;
  /** The collection that is arriving in pieces. */
  #unfinished: TrackedKey | null = null;

  constructor(private readonly store: Store) {
    this.#key = new Key(store);
    this.#otherKey = new Key(store);
  }

  /** Needs `Store.isApplier`, and every shard locked. Throws if the store refuses, or the effects make no sense. */
  apply(payload: Slice): void {
    const { store } = this;
    const effect = this.#effect;
    effect.open(payload);
    this.#ahead.open(payload);
    try {
      for (let count = this.#fetchAhead(payload); count > 0; count = this.#fetchAhead(payload)) {
        for (; count > 0 && effect.next(); count--) this.#applyOne(effect);
        store.settle();
      }
    } finally {
      store.prefetcher.clear();
    }
  }

  /** Whether the effects had better wait for a snapshot to read a huge key. Locks as for `apply`. */
  awaitsSnapshot(payload: Slice): boolean {
    const ahead = this.#ahead;
    for (ahead.open(payload); ahead.next();) {
      if (!ahead.namesKey) continue;
      if (askScanFor(this.#otherKey.point(ahead.database, ahead.name), HUGE_BYTES)) return true;
    }
    return false;
  }

  /** Call it for a key that goes without an effect saying so, or later pieces would bring part of it back. */
  noteDropped(key: Key): void {
    if (this.#unfinished?.is(key.database, key.name)) this.#unfinished = null;
  }

  /** For when the effects end early: removes a collection of which only some pieces have come. */
  dropUnfinished(): void {
    this.#pointAtUnfinished()?.remove();
    this.#unfinished = null;
  }

  /** Has the keys of the next few effects wait for memory together. Returns how many effects those are. */
  #fetchAhead({ region }: Slice): number {
    const { prefetcher } = this.store;
    const ahead = this.#ahead;
    let count = 0;
    prefetcher.begin(region);
    for (; count < MAX_NAMES && ahead.next(); count++) {
      if (count === 0 && ahead.namesKey) prefetcher.begin(region, ahead.database);
      if (ahead.namesKey) prefetcher.addName(ahead.name.start, ahead.name.length);
    }
    prefetcher.fetch();
    return count;
  }

  #applyOne(effect: EffectDecoder): void {
    if (effect.namesKey) this.#key.point(effect.database, effect.name);
    if (this.#unfinished !== null && this.#isCoveredByPieces(effect)) return;
    if (hasKey(effect.kind)) this.#applyToKey(this.#key, effect);
    else this.#applyToStore(effect);
  }

  #isCoveredByPieces(effect: EffectDecoder): boolean {
    const outcome = this.#unfinished!.see(effect);
    if (outcome === "replaced") this.#unfinished = null;
    return outcome === "changed";
  }

  #applyToStore(effect: EffectDecoder): void {
    const { store } = this;
    switch (effect.kind) {
      case Effect.Piece: {
        const key = this.#pointAtUnfinished();
        return key === null ? undefined : this.#applyToKey(key, effect);
      }
      case Effect.EndPieces:
        return void (this.#unfinished = null);
      case Effect.Flush:
        return flushDatabase(store, effect.flushed);
      case Effect.ScheduleFlush:
        return store.scheduleFlush(effect.deadline);
      case Effect.Swap:
        swapDatabases(store, effect.first, effect.second);
        // The next effect may leave its key out, and that number now means another database.
        return void this.#key.point(effect.database, effect.name);
      case Effect.Incomplete:
        return void (this.isIncomplete = effect.first !== 0);
      case Effect.Register: {
        const value = effect.removesEntry ? null : viewOf(effect.value);
        return register(store, effect.entryName.toString(), value);
      }
    }
  }

  #applyToKey(key: Key, effect: EffectDecoder): void {
    const { kind, value } = effect;
    if (kind === Effect.Put) {
      return setString(key, value, effect.deadline, effect.flags, effect.marks);
    }
    // The key of a piece may be missing, since the part that is copied can be empty.
    if (kind === Effect.Piece) return applyEdit(key, effect.type, effect.edit);
    if (kind === Effect.BeginPieces) this.#unfinished = new TrackedKey(key.database, key.name);
    if (kind === Effect.Remove || kind === Effect.BeginPieces) return void key.remove();
    if (effect.creates && (kind === Effect.Edit || kind === Effect.Patch)) key.remove();
    else if (!key.exists()) return;

    if (kind === Effect.Edit) applyEdit(key, effect.type, effect.edit);
    else if (kind === Effect.Patch) patchString(key, effect.offset, value);
    else if (kind === Effect.Annotate) key.annotate(effect.deadline, effect.marks, false);
    else this.#move(key, effect);
  }

  #move(source: Key, { targetDatabase, targetName }: EffectDecoder): void {
    if (source.database === targetDatabase && source.name.equals(targetName)) {
      throw new Error("an effect moves a key onto itself");
    }
    // A move is admitted as a command of its own.
    this.store.settle();
    moveKey(source, this.#otherKey.point(targetDatabase, targetName));
    this.store.settle();
  }

  #pointAtUnfinished(): Key | null {
    const unfinished = this.#unfinished;
    return unfinished && this.#otherKey.point(unfinished.database, unfinished.name);
  }
}

/** Every shard must be locked. */
export function emptyStore(store: Store): void {
  flushDatabase(store, ALL_DATABASES);
  store.scheduleFlush(NEVER);
  for (const [name] of store.registry.list()) register(store, name, null);
}

/**
 * Encodes a copy of every key, a step's worth at a time. It is shown each effect that the store
 * records meanwhile, and its caller locks the shard that the next step needs.
 *
 * A large collection goes in pieces, through its type's `CollectionCopy`. All that the copy emits is
 * recorded as `Piece` effects, and replay skips the key's own edits until the last of them.
 */

import type { Slice } from "../../memory/bytes.ts";
import {
  type CollectionCopy,
  collectionOf,
  describeCollection,
  type EditSink,
  Key,
  NEVER,
  scanShard,
  statsOf,
  type Store,
  ValueType,
} from "../../store/mod.ts";
import type { EffectDecoder } from "../format/effect_decoder.ts";
import type { EffectEncoder } from "../format/effect_encoder.ts";
import { Effect } from "../format/effects.ts";
import { KeyNames } from "./key_names.ts";
import type { TrackedKey } from "./tracked_key.ts";

/** A step takes about this long, or this many bytes. */
const STEP_MS = 1;
const STEP_BYTES = 256 * 1024;
/** A collection with more elements than this takes more than a step. */
const STEP_ELEMENTS = 2048;
/** One with no more than this is not worth a step of its own. */
const FEW_ELEMENTS = 128;
/** The most keys or elements between two looks at the clock. */
const MAX_STRIDE = 64;
/** A piece is longer by the edits since the last, up to this, so that it gains on a growing key. */
const MAX_CATCH_UP_ELEMENTS = 16_384;
/** About what an effect takes beside its key and value. */
const EFFECT_BYTES = 8;

/** Roughly what a copy of every key takes in a log. */
export function estimateLiveBytes(store: Store): number {
  const { memoryBytes, items } = statsOf(store.shards);
  return Math.max(memoryBytes + items * (EFFECT_BYTES - store.limits.itemOverheadBytes), 0);
}

export class KeyCopier {
  /** What `estimateLiveBytes` makes of the keys copied so far. */
  estimatedBytes = 0;
  copiedKeys = 0;
  /** Where the scan of the shards has come to. */
  #shard = 0;
  #cursor = 0;
  /** Keys that need steps of their own: the large ones, and those moved from where the scan is yet to come. */
  readonly #waiting = new KeyNames();
  /** Those that have had them, and need no more if they are moved. */
  readonly #finished = new KeyNames();
  /** The one whose turn it is, and its copy once that has begun. */
  #current: TrackedKey | null = null;
  #pieces: CollectionCopy | null = null;
  #type: ValueType = ValueType.String;
  #owedElements = 0;
  #stopAt = 0;
  readonly #key: Key;

  constructor(
    private readonly store: Store,
    private readonly encoder: EffectEncoder,
    private readonly timer: () => number,
    private readonly includes: (name: Slice) => boolean = () => true,
  ) {
    this.#key = new Key(store);
  }

  /** The number of the shard that the next step needs locked, or null once all is copied. */
  nextShard(): number | null {
    const current = this.#current ??= this.#waiting.take();
    if (current !== null) return this.#key.point(current.database, current.name).shard.number;
    return this.#shard < this.store.shards.length ? this.#shard : null;
  }

  /** Call it with `nextShard` locked, once `see` has had every effect so far. */
  step(): void {
    this.#stopAt = this.timer() + STEP_MS;
    if (this.#current === null) return this.#scanSome();
    const key = this.#key;
    if (key.exists() && !this.#copyMoreOf(key)) return;
    this.#finished.add(key.database, key.name);
    this.#current = this.#pieces = null;
  }

  see(effect: EffectDecoder): void {
    if (effect.kind === Effect.Swap) {
      for (const names of [this.#waiting, this.#finished]) names.swap(effect.first, effect.second);
    } else if (effect.kind === Effect.Move && this.includes(effect.name)) {
      this.#seeMove(effect);
    }
    const outcome = this.#current?.see(effect);
    if (outcome === "replaced") {
      this.#current = this.#pieces = null;
    } else if (outcome === "changed" && effect.kind === Effect.Edit && this.#pieces !== null) {
      this.#pieces.follow(effect.edit, this.#emitPiece);
      this.#owedElements = Math.min(this.#owedElements + 1, MAX_CATCH_UP_ELEMENTS);
    }
  }

  /** A move of a key that is not yet copied repeats as nothing, and may hide the key from the scan. */
  #seeMove({ database, name, targetDatabase, targetName }: EffectDecoder): void {
    const wasFinished = this.#finished.delete(database, name);
    this.#finished.delete(targetDatabase, targetName);
    this.#waiting.delete(database, name);
    if (this.#current?.is(database, name)) return;
    (wasFinished ? this.#finished : this.#waiting).add(targetDatabase, targetName);
  }

  #scanSome(): void {
    const shard = this.store.shards[this.#shard];
    const { items, memoryBytes } = statsOf([shard]);
    const stride = strideFor(items, memoryBytes);
    const stopBytes = this.estimatedBytes + STEP_BYTES;
    do this.#cursor = scanShard(shard, this.#cursor, stride, this.#copyOrPutOff); while (
      this.#cursor !== 0 && this.estimatedBytes < stopBytes && !this.#isLate() &&
      this.#waiting.isEmpty
    );
    if (this.#cursor === 0) this.#shard++;
  }

  readonly #copyOrPutOff = (key: Key): void => {
    if (!this.includes(key.name)) return;
    const isTooLate = elementCount(key) > FEW_ELEMENTS && this.#isLate();
    if (!isTooLate && !needsPieces(key)) return this.#copyWhole(key);
    if (!this.#finished.has(key.database, key.name)) this.#waiting.add(key.database, key.name);
  };

  /** Returns whether the key is done. */
  #copyMoreOf(key: Key): boolean {
    if (this.#pieces === null) {
      if (!needsPieces(key)) {
        this.#copyWhole(key);
        return true;
      }
      this.#pieces = collectionOf(key.type).startCopy();
      this.#type = key.type;
      this.#owedElements = 0;
      this.encoder.beginPieces(key);
    }
    const stride = strideFor(elementCount(key), key.contentBytes);
    const isOver = (): boolean => {
      if (this.#owedElements === 0) return this.#isLate();
      this.#owedElements = Math.max(this.#owedElements - stride, 0);
      return false;
    };
    if (!this.#pieces.copyNext(key, this.#emitPiece, { stride, isOver })) return false;
    this.encoder.endPieces();
    this.#endCollection(key);
    return true;
  }

  readonly #emitPiece: EditSink = (edit) => this.encoder.piece(this.#type, edit);

  #copyWhole(key: Key): void {
    if (key.type === ValueType.String) {
      this.encoder.put(key);
      return this.#count(key);
    }
    let creates = true;
    describeCollection(key, (edit) => {
      this.encoder.edit(key, creates, edit);
      creates = false;
    });
    this.#endCollection(key);
  }

  #endCollection(key: Key): void {
    if (key.deadline !== NEVER || key.marks !== 0) this.encoder.annotate(key);
    this.#count(key);
  }

  #count(key: Key): void {
    this.copiedKeys++;
    this.estimatedBytes += key.name.length + key.contentBytes + EFFECT_BYTES;
  }

  #isLate(): boolean {
    return this.timer() >= this.#stopAt;
  }
}

/** Whether a key that exists is a collection that takes more than a step. */
function needsPieces(key: Key): boolean {
  if (key.type === ValueType.String) return false;
  return elementCount(key) > STEP_ELEMENTS || key.contentBytes > STEP_BYTES;
}

function elementCount(key: Key): number {
  return key.type === ValueType.String ? 1 : collectionOf(key.type).length(key);
}

/** How many to copy at once, of `count` things that take `bytes` in all. */
function strideFor(count: number, bytes: number): number {
  return Math.max(Math.min(Math.floor(STEP_BYTES * (count + 1) / (bytes + 1)), MAX_STRIDE), 1);
}

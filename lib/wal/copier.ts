/** Encodes copies of keys for a compaction, a step's worth at a time. The caller locks the shard. */

import { Slice } from "../memory/bytes.ts";
import {
  collectionOf,
  Key,
  NEVER,
  type Part,
  scanShard,
  type Shard,
  statsOf,
  type Store,
  ValueType,
  WHOLE,
} from "../store/mod.ts";
import type { Encoder } from "./encoder.ts";

/** A step takes about this long, or this many bytes. */
const STEP_MS = 1;
const STEP_BYTES = 256 * 1024;
/** A collection with more elements than this takes more than a step. */
const STEP_ELEMENTS = 2048;
/** One with no more than this is not worth a step of its own. */
const FEW_ELEMENTS = 128;
/** The most keys or elements between two looks at the clock. */
const MAX_STRIDE = 64;
/** About what an effect takes beside its key and value. */
const EFFECT_BYTES = 8;

/** Roughly what a copy of every key takes in a log. */
export function estimateLiveBytes(store: Store): number {
  const { memoryBytes, items } = statsOf(store.shards);
  return Math.max(memoryBytes + items * (EFFECT_BYTES - store.limits.itemOverheadBytes), 0);
}

/** Whether a key that exists is a collection that takes more than a step. */
export function needsPieces(key: Key): boolean {
  const count = elementCount(key);
  return count > STEP_ELEMENTS || (count > 1 && key.contentBytes > STEP_BYTES);
}

export class Copier {
  /** What `estimateLiveBytes` makes of the keys copied so far. */
  estimatedBytes = 0;
  /** Collections that the last `copySome` passed over, for the caller to take and copy. */
  readonly deferred: Key[] = [];
  #stopAt = 0;

  constructor(private readonly encoder: Encoder) {}

  /** One step through a shard, from cursor 0 until 0 is returned. */
  copySome(shard: Shard, cursor: number): number {
    const { items, memoryBytes } = statsOf([shard]);
    const stride = strideFor(items, memoryBytes);
    const stopBytes = this.estimatedBytes + STEP_BYTES;
    this.#stopAt = performance.now() + STEP_MS;
    do cursor = scanShard(shard, cursor, stride, this.#copyOrDefer); while (
      cursor !== 0 && this.deferred.length === 0 && this.estimatedBytes < stopBytes &&
      performance.now() < this.#stopAt
    );
    return cursor;
  }

  /** Copies a key that exists, however long that takes. */
  copyWhole(key: Key): void {
    if (key.type !== ValueType.String) return void this.#copyPart(key, WHOLE);
    this.encoder.put(key);
    this.#count(key);
  }

  /** One step through a collection that does not change, from cursor 0 until 0 is returned. */
  copyPiece(key: Key, cursor: number): number {
    let stopAt: number | undefined;
    return this.#copyPart(key, {
      from: cursor,
      stride: strideFor(elementCount(key), key.contentBytes),
      // Timed from the first stride, since finding the place in a long list can itself take a step.
      isOver: () => performance.now() >= (stopAt ??= performance.now() + STEP_MS),
    });
  }

  readonly #copyOrDefer = (key: Key): void => {
    const isLate = elementCount(key) > FEW_ELEMENTS && performance.now() >= this.#stopAt;
    if (!isLate && !needsPieces(key)) return this.copyWhole(key);
    this.deferred.push(new Key(key.shard.store).point(key.database, Slice.of(key.name.toBytes())));
  };

  #copyPart(key: Key, part: Part): number {
    const { encoder } = this;
    let creates = part.from === 0;
    const cursor = collectionOf(key.type).describe(
      key,
      (_, operation, first, second, element, value) => {
        encoder.edit(key, creates, operation, first, second, element, value);
        creates = false;
      },
      part,
    );
    if (cursor !== 0) return cursor;
    if (key.deadline !== NEVER || key.marks !== 0) encoder.annotate(key);
    this.#count(key);
    return 0;
  }

  #count(key: Key): void {
    this.estimatedBytes += key.name.length + key.contentBytes + EFFECT_BYTES;
  }
}

function elementCount(key: Key): number {
  return key.type === ValueType.String ? 1 : collectionOf(key.type).length(key);
}

/** How many to copy at once, of `count` things that take `bytes` in all. */
function strideFor(count: number, bytes: number): number {
  return Math.max(Math.min(Math.floor(STEP_BYTES * count / (bytes + 1)), MAX_STRIDE), 1);
}

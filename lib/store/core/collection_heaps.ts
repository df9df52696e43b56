/**
 * Where the blobs of a shard's collections live. A small collection's are in the shard's heap. A large
 * one has a heap of its own, so that it is freed, or passed to another shard, without a look inside.
 *
 * The extra of such a collection's entry is its heap's number, and the heap's owner words are:
 *
 *   | (the pool's, while it is closed) | its shard's number + 1 | what the elements count for |
 */

import type { Heap } from "../../memory/allocator/heap.ts";
import * as layout from "./entry.ts";
import type { Entry } from "./entry.ts";
import type { Key } from "./key.ts";
import type { Shard } from "./shard.ts";

// Local copies: V8 folds a module's own constants into its code, but loads imported ones each time.
const { collectionHas, extraWord, HAS_OWN_HEAP, META } = layout;

const SHARD = 1;
const CONTENT_BYTES = 2;

/** A collection gets a heap at this many extents, so a part-used one wastes little, and keeps it to half. */
const MIN_EXTENTS = 16;

export class CollectionHeaps {
  declare private readonly shard: Shard;
  declare private readonly words: Uint32Array;
  declare private readonly minBytes: number;

  constructor(shard: Shard) {
    this.shard = shard;
    this.words = shard.words;
    this.minBytes = shard.pool.extentWords * 4 * MIN_EXTENTS;
  }

  hasOwn(entry: Entry): boolean {
    return collectionHas(this.words[entry + META], HAS_OWN_HEAP);
  }

  heapOf(entry: Entry): Heap {
    const { shard, words } = this;
    return this.hasOwn(entry) ? shard.pool.heap(words[extraWord(words, entry)]) : shard.heap;
  }

  /** The word that holds what a collection's elements count for. */
  contentWord(entry: Entry): number {
    if (!this.hasOwn(entry)) return extraWord(this.words, entry);
    return this.heapOf(entry).ownerState + CONTENT_BYTES;
  }

  /** Ends a change to a collection: gives it the heap that suits its size, and compacts its own. */
  settle(key: Key): void {
    const { shard } = this;
    const contentBytes = this.words[this.contentWord(key.entry)];
    if (!this.hasOwn(key.entry)) {
      const heap = contentBytes < this.minBytes ? null : shard.pool.openHeap();
      if (heap !== null) this.#moveBlobs(key, shard.heap, heap);
      return;
    }
    const heap = this.heapOf(key.entry);
    if (contentBytes * 2 >= this.minBytes) return heap.compact();
    this.#moveBlobs(key, heap, shard.heap);
    shard.pool.closeHeap(heap);
  }

  /** For a collection whose value was copied from an entry of the same pool: takes its blobs over. */
  takeOver(key: Key, source: Key): void {
    const heap = source.shard.collections.heapOf(source.entry);
    if (heap === source.shard.heap) this.#moveBlobs(key, heap, this.shard.heap);
    else this.#assign(key.entry, heap);
  }

  /** Frees a collection's blobs. */
  release(key: Key): void {
    const { shard } = this;
    if (this.hasOwn(key.entry)) return shard.pool.closeHeap(this.heapOf(key.entry));
    for (const handle of shard.store.collectionOf(key.type).blobs(key)) shard.ownBlobs.free(handle);
  }

  /** Frees the heaps of all the shard's large collections. Every shard must be locked. */
  releaseAll(): void {
    const { pool, number } = this.shard;
    for (const heap of pool.openedHeaps()) {
      if (this.words[heap.ownerState + SHARD] === number + 1) pool.closeHeap(heap);
    }
  }

  #moveBlobs(key: Key, from: Heap, to: Heap): void {
    const { blobs, store } = this.shard;
    if (from === to) return;
    for (const handle of store.collectionOf(key.type).blobs(key)) {
      to.adopt(blobs.blockOf(handle), from);
    }
    this.#assign(key.entry, to);
  }

  #assign(entry: Entry, heap: Heap): void {
    const { shard, words } = this;
    const contentBytes = words[this.contentWord(entry)];
    words[entry + META] &= ~HAS_OWN_HEAP;
    if (heap !== shard.heap) {
      words[entry + META] |= HAS_OWN_HEAP;
      words[extraWord(words, entry)] = heap.number;
      words[heap.ownerState + SHARD] = shard.number + 1;
    }
    words[this.contentWord(entry)] = contentBytes;
    shard.blobs.heap = heap;
  }
}

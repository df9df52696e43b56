/**
 * Memory that many heaps share. Pages cannot be handed back to the system, so heaps lease extents of
 * one arena and return them, and what one heap has freed another can use.
 *
 *   arena's owner words:  | lock | discarded extents | heap counts … | heap's state | heap's state | …
 *
 * The first heaps are permanent, and more can be opened and closed. The pool's own lock is taken last
 * and briefly, by a thread that holds some heap's.
 */

import { Arena, type MoveBlock, OWNER_STATE } from "./arena.ts";
import { BLOB, extentsOf, forEachBlock, HEAP, removeFromRing, spliceRing } from "./extents.ts";
import { Handles, handleTableBytes } from "./handles.ts";
import { Heap, HEAP_STATE_WORDS } from "./heap.ts";
import { invariant } from "../invariant.ts";
import { Lock } from "../lock.ts";

const LOCK = OWNER_STATE;
/** The ring of extents whose heaps were cleared. Their blobs still have handles. */
const DISCARDED = LOCK + 1;
/** How many heaps have ever been in use. */
const HEAP_COUNT = LOCK + 2;
/** The heap closed last, or 0. The first of its owner's words holds the one before. */
const CLOSED_HEAP = LOCK + 3;
const HEAP_STATES = LOCK + 16;

/** There is room for the state of one heap for each so many extents. */
const EXTENTS_PER_HEAP = 16;
const MAX_OPENED_HEAPS = 65_536;
/** Words that may be moved or reclaimed for each word leased, which ties a pause to its cause. */
const EFFORT = 24;

/** Everything a thread needs to open a pool; it survives `postMessage`. */
export interface PoolMemory {
  readonly buffer: SharedArrayBuffer;
  readonly handles: SharedArrayBuffer;
  readonly extentBytes: number;
  readonly permanentHeaps: number;
  readonly maxHeaps: number;
}

export class Pool {
  declare readonly arena: Arena;
  declare readonly handles: Handles;
  declare readonly extentWords: number;
  /** What this thread has leased since it last called `compact` or found no need to. */
  leasedWords = 0;
  declare private readonly words: Uint32Array;
  declare private readonly lock: Lock;
  declare private readonly memory: PoolMemory;
  readonly #heaps: Heap[] = [];

  /** Throws a `RangeError` if the system will not reserve that much. */
  static reserve(sizeBytes: number, extentBytes: number, permanentHeaps: number): PoolMemory {
    const opened = Math.min(
      Math.floor(sizeBytes / extentBytes / EXTENTS_PER_HEAP),
      MAX_OPENED_HEAPS,
    );
    const maxHeaps = permanentHeaps + opened;
    const buffer = new SharedArrayBuffer(sizeBytes);
    const handles = new SharedArrayBuffer(handleTableBytes(sizeBytes, maxHeaps));
    const memory = { buffer, handles, extentBytes, permanentHeaps, maxHeaps };
    const pool = new Pool(memory);
    pool.arena.format();
    pool.handles.format();
    pool.words[HEAP_COUNT] = permanentHeaps;
    return memory;
  }

  constructor(memory: PoolMemory) {
    this.memory = memory;
    this.arena = new Arena(memory.buffer, HEAP_STATES - LOCK + memory.maxHeaps * HEAP_STATE_WORDS);
    this.words = this.arena.words;
    this.lock = new Lock(memory.buffer, LOCK * 4);
    this.handles = new Handles(memory.handles, this.words, this.lock);
    this.extentWords = memory.extentBytes / 4;
  }

  heap(number: number): Heap {
    return this.#heaps[number] ??= new Heap(this, number, HEAP_STATES + number * HEAP_STATE_WORDS);
  }

  /** An empty heap, or null if there are too many. */
  openHeap(): Heap | null {
    const { words } = this;
    let heap: Heap | null = null;
    this.lock.acquire();
    if (words[CLOSED_HEAP] !== 0) {
      heap = this.heap(words[CLOSED_HEAP]);
      words[CLOSED_HEAP] = words[heap.ownerState];
      words[heap.ownerState] = 0;
    } else if (words[HEAP_COUNT] < this.memory.maxHeaps) {
      heap = this.heap(words[HEAP_COUNT]++);
    }
    this.lock.release();
    return heap;
  }

  /** Frees a heap with all that is in it, in constant time. */
  closeHeap(heap: Heap): void {
    heap.clear();
    this.lock.acquire();
    this.words[heap.ownerState] = this.words[CLOSED_HEAP];
    this.words[CLOSED_HEAP] = heap.number;
    this.lock.release();
  }

  /** The heaps that are not permanent, closed ones included. */
  *openedHeaps(): Iterable<Heap> {
    for (let number = this.memory.permanentHeaps; number < this.words[HEAP_COUNT]; number++) {
      yield this.heap(number);
    }
  }

  /** Whether leases that add up to this many bytes are sure to succeed. */
  hasRoom(sizeBytes: number): boolean {
    return sizeBytes <= this.arena.spareBytes || this.#makesRoom(sizeBytes);
  }

  #makesRoom(sizeBytes: number): boolean {
    this.reclaim(Infinity);
    return sizeBytes <= this.arena.spareBytes ||
      (sizeBytes < this.arena.capacityBytes && this.arena.hasGap(Math.ceil(sizeBytes / 4)));
  }

  lease(sizeWords: number): number {
    const { arena, words } = this;
    this.leasedWords += sizeWords;
    this.lock.acquire();
    let effort = sizeWords * EFFORT;
    while (effort > 0 && words[DISCARDED] !== 0 && arena.wouldTouch(sizeWords)) {
      effort -= this.#reclaimExtent();
    }
    const extent = arena.allocate(sizeWords);
    this.lock.release();
    return extent;
  }

  release(extent: number): void {
    this.lock.acquire();
    this.arena.free(extent);
    this.lock.release();
  }

  /** Changes an extent's size where it stands, if it can. */
  resize(extent: number, sizeWords: number): boolean {
    const { arena } = this;
    this.lock.acquire();
    const growth = sizeWords - arena.sizeOf(extent);
    const isResized = arena.resizeInPlace(extent, sizeWords);
    this.lock.release();
    if (isResized && growth > 0) this.leasedWords += growth;
    return isResized;
  }

  /** Takes back a heap's rings of extents, whatever is in them, and its spare handles. */
  discard(rings: readonly number[], spareHandles: number): void {
    this.lock.acquire();
    for (const ring of rings) spliceRing(this.words, ring, DISCARDED);
    this.handles.takeBack(spareHandles, Infinity);
    this.lock.release();
  }

  get hasDiscarded(): boolean {
    return this.words[DISCARDED] !== 0;
  }

  /** Frees about `limitWords` of the discarded extents. Returns whether there are more. */
  reclaim(limitWords: number): boolean {
    const { words } = this;
    if (!this.hasDiscarded) return false;
    this.lock.acquire();
    for (let left = limitWords; left > 0 && words[DISCARDED] !== 0;) left -= this.#reclaimExtent();
    this.lock.release();
    return this.hasDiscarded;
  }

  /** Whether this thread's leases call for `compact`. It takes no lock, so it may be wrong. */
  wantsCompaction(): boolean {
    if (this.leasedWords > 0 && !this.arena.needsGap) this.leasedWords = 0;
    return this.leasedWords > 0;
  }

  /** Slides extents together, so that a large one finds room. It needs the lock of every heap. */
  compact(): void {
    const effortWords = this.leasedWords * EFFORT;
    this.leasedWords = 0;
    // Discarded extents have no heap to move them.
    if (!this.reclaim(effortWords)) this.arena.compact(effortWords, this.#moveExtent);
  }

  /** Checks every heap, and that nothing has leaked. Returns each heap's used blocks. */
  verify(): Map<Heap, Map<number, boolean>> {
    const { words } = this;
    const leased = this.arena.verify();
    const claim = (extent: number): void => invariant(leased.delete(extent), "extents are leased");
    const heaps = new Map<Heap, Map<number, boolean>>();
    let blobCount = 0;
    for (let number = 0; number < words[HEAP_COUNT]; number++) {
      const { extents, blocks } = this.heap(number).verify();
      extents.forEach(claim);
      heaps.set(this.heap(number), blocks);
      for (const isBlob of blocks.values()) blobCount += Number(isBlob);
    }
    for (const extent of extentsOf(words, DISCARDED)) {
      claim(extent);
      this.#forEachBlob(extent, () => blobCount++);
    }
    invariant(leased.size === 0, "no extent has leaked");
    const spares = [...heaps.keys()].map((heap) => heap.spareHandles);
    invariant(this.handles.countUsed(spares) === blobCount, "no handle has leaked");
    return heaps;
  }

  /** Returns its size. */
  #reclaimExtent(): number {
    const extent = this.words[DISCARDED];
    const sizeWords = this.arena.sizeOf(extent);
    removeFromRing(this.words, DISCARDED, extent);
    this.#forEachBlob(extent, (block) => this.handles.reclaim(block));
    this.arena.free(extent);
    return sizeWords;
  }

  #forEachBlob(extent: number, visit: (block: number) => void): void {
    forEachBlock(this.words, extent, (block, _, isFree) => {
      if (!isFree && (this.words[block] & BLOB) !== 0) visit(block);
    });
  }

  readonly #moveExtent: MoveBlock = (from, to) => {
    this.heap(this.words[from + HEAP] >>> 1).moveExtent(from, to);
  };
}

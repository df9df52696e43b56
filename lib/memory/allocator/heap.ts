/**
 * An allocator for one owner, over extents leased from a pool (see `extents.ts` for their layout).
 * The owner's lock guards it. Sizes and addresses count 32-bit words.
 *
 * Free neighbours merge at once, and an extent that is all free goes back to the pool. When too much
 * free space lies scattered, `compact` empties whole extents into the gaps of the others. So a heap
 * holds little more than it uses, and memory passes from one heap to another.
 */

import type { Arena } from "./arena.ts";
import { moveBytes } from "../bytes.ts";
import * as extents from "./extents.ts";
import * as freeLists from "./free_lists.ts";
import type { Handles } from "./handles.ts";
import { invariant } from "../invariant.ts";

/** What a heap needs of the `Pool` that it leases its extents from. */
interface Lessor {
  readonly arena: Arena;
  readonly handles: Handles;
  readonly extentWords: number;
  lease(sizeWords: number): number;
  resize(extent: number, sizeWords: number): boolean;
  release(extent: number): void;
  discard(rings: readonly number[], spareHandles: number): void;
}

// Local copies: V8 folds a module's own constants into its code, but loads imported ones each time.
const { AFTER_FREE, FREE, FREE_SIZE, MIN_BLOCK_WORDS } = freeLists;
const { BLOB, FIRST_BLOCK, HEAP, SIZE_MASK, SIZE_SHIFT, SOLO, SOLO_BLOCK, sizeOf } = extents;

// A heap's state. The free lists come last.
const FREE_WORDS = 0;
/** `FREE_WORDS` as of the last `compact`. */
const LAST_FREE_WORDS = 1;
const EXTENT_COUNT = 2;
/** Words that compaction has earned the right to go through. */
const CREDIT = 3;
const EXTENTS = 4;
const SOLO_EXTENTS = 5;
const SPARE_HANDLES = 6;
const OWNER_STATE = 8;
const LISTS = 16;

/** A whole number of cache lines, so that no two heaps share one. */
export const HEAP_STATE_WORDS =
  Math.ceil((LISTS + freeLists.freeListWords(extents.MAX_EXTENT_BYTES / 4)) / 16) * 16;

/** A block gets an extent to itself unless this many would fit in one. That bounds the offcuts. */
const MIN_BLOCKS_PER_EXTENT = 15;
/** Free space is kept up to this fraction of the extents, which is more than the offcuts can be. */
const TOLERATED_WASTE = 1 / 14;
/** Words that compaction may go through for each word freed, which ties a pause to its cause. */
const COMPACTION_EFFORT = 24;

export class Heap {
  declare readonly number: number;
  /** Where eight words start that are the owner's. They are zeroes in a new or cleared heap. */
  declare readonly ownerState: number;
  /** Where the two words start that `Handles` keeps for this heap. */
  declare readonly spareHandles: number;
  /** Told when a block that is not a blob has moved, to mend whatever pointed at it. */
  relink: ((from: number, to: number) => void) | null = null;
  declare private readonly pool: Lessor;
  declare private readonly words: Uint32Array;
  declare private readonly state: number;
  declare private readonly lists: freeLists.FreeLists;
  /** What the blocks of an extent add up to. */
  declare private readonly extentRoom: number;
  declare private readonly maxSmallWords: number;

  constructor(pool: Lessor, number: number, state: number) {
    this.pool = pool;
    this.number = number;
    this.words = pool.arena.words;
    this.state = state;
    this.ownerState = state + OWNER_STATE;
    this.spareHandles = state + SPARE_HANDLES;
    this.lists = new freeLists.FreeLists(this.words, state + LISTS);
    this.extentRoom = pool.extentWords - FIRST_BLOCK - 1;
    this.maxSmallWords = Math.floor(this.extentRoom / MIN_BLOCKS_PER_EXTENT);
  }

  /** Frees every block in constant time. The pool takes the extents apart when it needs them. */
  clear(): void {
    const { state } = this;
    this.pool.discard([state + EXTENTS, state + SOLO_EXTENTS], this.spareHandles);
    this.words.fill(0, state, state + HEAP_STATE_WORDS);
  }

  /** Returns a block whose first word is the heap's, and whose note is 0. No other block moves. */
  allocate(wantedWords: number, isBlob: boolean): number {
    const sizeWords = Math.max(wantedWords, MIN_BLOCK_WORDS);
    const flags = isBlob ? BLOB : 0;
    if (sizeWords > this.maxSmallWords) return this.#allocateSolo(sizeWords, flags);
    const block = this.lists.find(sizeWords) || this.#addExtent();
    this.words[block] = this.#take(block, sizeWords) << SIZE_SHIFT | flags;
    return block;
  }

  free(block: number): void {
    const { words } = this;
    const header = words[block];
    if ((header & SOLO) !== 0) return this.#returnExtent(SOLO_EXTENTS, block - SOLO_BLOCK);
    const sizeWords = (header & SIZE_MASK) >>> SIZE_SHIFT;
    words[this.state + FREE_WORDS] += sizeWords;
    const start = (header & AFTER_FREE) === 0 ? block : block - words[block - 1];
    if (start !== block) this.lists.remove(start);
    this.#release(start, block + sizeWords);
  }

  /** Changes a block's size where it stands. Fails, changing nothing, when it cannot. */
  resizeInPlace(block: number, wantedWords: number): boolean {
    const { words } = this;
    let sizeWords = Math.max(wantedWords, MIN_BLOCK_WORDS);
    const oldWords = sizeOf(words, block);
    if (sizeWords <= oldWords && oldWords - sizeWords < MIN_BLOCK_WORDS) return true;
    const isSolo = (words[block] & SOLO) !== 0;
    if (isSolo !== sizeWords > this.maxSmallWords) return false;
    const end = block + oldWords;
    if (isSolo) {
      if (!this.pool.resize(block - SOLO_BLOCK, SOLO_BLOCK + sizeWords)) return false;
    } else if (sizeWords > oldWords) {
      if (words[end] !== FREE || words[end + FREE_SIZE] < sizeWords - oldWords) return false;
      sizeWords = oldWords + this.#take(end, sizeWords - oldWords);
    } else {
      words[this.state + FREE_WORDS] += oldWords - sizeWords;
      this.#release(block + sizeWords, end);
    }
    words[block] += (sizeWords - oldWords) * (1 << SIZE_SHIFT);
    return true;
  }

  /** Copies the first `payloadWords` after the header from one block to another. */
  copyPayload(from: number, to: number, payloadWords: number): void {
    moveBytes(this.pool.arena.region, (from + 1) * 4, (to + 1) * 4, payloadWords * 4);
  }

  /** Takes over a blob from another heap of the pool. */
  adopt(block: number, from: Heap): void {
    const { words } = this;
    if ((words[block] & SOLO) === 0) {
      this.#copyIn(block, sizeOf(words, block));
      return from.free(block);
    }
    extents.removeFromRing(words, from.state + SOLO_EXTENTS, block - SOLO_BLOCK);
    this.#enrol(block - SOLO_BLOCK, SOLO);
  }

  /** Gives extents back while too much of them is free. Blocks move, so call it between writes. */
  compact(): void {
    const { words, state } = this;
    const freedWords = words[state + FREE_WORDS] - words[state + LAST_FREE_WORDS];
    if (freedWords !== 0) this.#compactAfter(freedWords);
  }

  #compactAfter(freedWords: number): void {
    const { words, state } = this;
    if (freedWords > 0 && this.#isWasteful()) {
      const cost = this.extentRoom;
      let credit = words[state + CREDIT] + freedWords * COMPACTION_EFFORT;
      for (; credit >= cost && this.#isWasteful(); credit -= cost) this.#emptyOldestExtent();
      words[state + CREDIT] = Math.min(credit, cost);
    }
    words[state + LAST_FREE_WORDS] = words[state + FREE_WORDS];
  }

  /** For the pool: moves one of this heap's extents down. The two places may overlap. */
  moveExtent(from: number, to: number): void {
    const { words, lists } = this;
    const distance = from - to;
    const isSolo = (words[from + HEAP] & SOLO) !== 0;
    words[to + HEAP] = words[from + HEAP];
    extents.replaceInRing(words, this.state + (isSolo ? SOLO_EXTENTS : EXTENTS), from, to);
    if (isSolo) words[to + SOLO_BLOCK - 1] = words[from + SOLO_BLOCK - 1];
    extents.forEachBlock(words, from, (block, sizeWords, isFree) => {
      if (isFree) return lists.add(block - distance, lists.remove(block));
      words[block - distance] = words[block];
      this.#fill(block, block - distance, sizeWords);
    });
    const end = FIRST_BLOCK + this.extentRoom;
    if (!isSolo) words[to + end] = words[from + end];
  }

  /** Checks the heap's rules. Returns its extents, and its used blocks with whether each is a blob. */
  verify(): { extents: number[]; blocks: Map<number, boolean> } {
    const { words, state } = this;
    const listed = this.lists.verify(this.extentRoom);
    const shared = extents.extentsOf(words, state + EXTENTS);
    const all = shared.concat(extents.extentsOf(words, state + SOLO_EXTENTS));
    const blocks = new Map<number, boolean>();
    let freeWords = 0;
    for (const extent of all) {
      invariant(words[extent + HEAP] >>> 1 === this.number, "an extent names its heap");
      let afterFree = false;
      extents.forEachBlock(words, extent, (block, sizeWords, isFree) => {
        invariant(((words[block] & AFTER_FREE) !== 0) === afterFree, "AFTER_FREE is right");
        invariant(isFree === listed.delete(block), "free blocks are listed");
        if (isFree) freeWords += sizeWords;
        else blocks.set(block, (words[block] & BLOB) !== 0);
        afterFree = isFree;
      });
    }
    invariant(listed.size === 0 && freeWords === words[state + FREE_WORDS], "free words add up");
    invariant(shared.length === words[state + EXTENT_COUNT], "extents are counted");
    return { extents: all, blocks };
  }

  #isWasteful(): boolean {
    const { words, state } = this;
    const toleratedExtents = words[state + EXTENT_COUNT] * TOLERATED_WASTE + 1.5;
    return words[state + FREE_WORDS] > toleratedExtents * this.extentRoom;
  }

  #emptyOldestExtent(): void {
    const { words, state } = this;
    const extent = words[state + EXTENTS];
    extents.forEachBlock(words, extent, (block, _, isFree) => {
      if (isFree) words[state + FREE_WORDS] -= this.lists.remove(block);
    });
    extents.forEachBlock(words, extent, (block, sizeWords, isFree) => {
      if (!isFree) this.#copyIn(block, sizeWords);
    });
    words[state + EXTENT_COUNT]--;
    this.#returnExtent(EXTENTS, extent);
  }

  /** Moves a small block into one of exactly its size, or it would grow a little with every move. */
  #copyIn(from: number, sizeWords: number): void {
    const { words, lists } = this;
    let to = lists.find(sizeWords);
    if (to !== 0 && words[to + FREE_SIZE] !== sizeWords) {
      to = lists.find(sizeWords + MIN_BLOCK_WORDS);
    }
    to ||= this.#addExtent();
    this.#take(to, sizeWords);
    words[to] = words[from] & ~AFTER_FREE;
    this.#fill(from, to, sizeWords);
  }

  /** Ends the move of a block whose header is in its new place. */
  #fill(from: number, to: number, sizeWords: number): void {
    this.copyPayload(from, to, sizeWords - 1);
    if ((this.words[to] & BLOB) !== 0) this.pool.handles.relocated(to);
    else this.relink?.(from, to);
  }

  #take(block: number, sizeWords: number): number {
    const taken = this.lists.take(block, sizeWords);
    this.words[this.state + FREE_WORDS] -= taken;
    return taken;
  }

  /** Makes `[start, end)` free, merged with what is free after it. What precedes it is in use. */
  #release(start: number, end: number): void {
    const { words, state } = this;
    const stop = words[end] === FREE ? end + this.lists.remove(end) : end;
    if (stop - start < this.extentRoom) {
      this.lists.add(start, stop - start);
      words[stop] |= AFTER_FREE;
      return;
    }
    words[state + FREE_WORDS] -= this.extentRoom;
    words[state + EXTENT_COUNT]--;
    this.#returnExtent(EXTENTS, start - FIRST_BLOCK);
  }

  /** Returns its one free block. */
  #addExtent(): number {
    const { words, state, extentRoom } = this;
    const extent = this.pool.lease(this.pool.extentWords);
    const block = extent + FIRST_BLOCK;
    this.#enrol(extent, 0);
    this.lists.add(block, extentRoom);
    words[block + extentRoom] = AFTER_FREE;
    words[state + FREE_WORDS] += extentRoom;
    words[state + EXTENT_COUNT]++;
    return block;
  }

  #allocateSolo(sizeWords: number, flags: number): number {
    const extent = this.pool.lease(SOLO_BLOCK + sizeWords);
    this.#enrol(extent, SOLO);
    this.words[extent + SOLO_BLOCK] = sizeWords << SIZE_SHIFT | flags | SOLO;
    extents.setNote(this.words, extent + SOLO_BLOCK, 0);
    return extent + SOLO_BLOCK;
  }

  #enrol(extent: number, solo: number): void {
    this.words[extent + HEAP] = this.number << 1 | solo;
    extents.addToRing(this.words, this.state + (solo === 0 ? EXTENTS : SOLO_EXTENTS), extent);
  }

  #returnExtent(ring: number, extent: number): void {
    extents.removeFromRing(this.words, this.state + ring, extent);
    this.pool.release(extent);
  }
}

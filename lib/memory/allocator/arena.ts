/**
 * An allocator of large blocks over one shared buffer. Sizes and addresses count 32-bit words.
 *
 *   | free lists | state | owner's words | block | block | … | ← top     untouched     |
 *
 *   used block:  | size << 3, AFTER_FREE | payload … |
 *
 * Free neighbours merge at once. Pages cannot be handed back to the system, so what matters is how
 * far the top ever reaches: `compact` slides blocks together instead of letting it rise past scattered
 * free space. Nothing else moves a block.
 */

import { Region } from "../bytes.ts";
import * as freeLists from "./free_lists.ts";
import { invariant } from "../invariant.ts";

// Local copies: V8 folds a module's own constants into its code, but loads imported ones each time.
const { AFTER_FREE, FREE, FREE_SIZE, FreeLists, MIN_BLOCK_WORDS } = freeLists;

const SIZE_SHIFT = 3;
const FLAGS = (1 << SIZE_SHIFT) - 1;

const MAX_WORDS = 2 ** 32 - 1024;

const TOP = freeLists.freeListWords(MAX_WORDS);
const HIGHEST_TOP = TOP + 1;
const USED = TOP + 2;
const LARGEST_REQUEST = TOP + 3;
/** The block boundary at which compaction goes on. */
const CURSOR = TOP + 4;

/** The first of the words that the arena leaves to its owner. It starts a cache line. */
export const OWNER_STATE = Math.ceil((CURSOR + 1) / 16) * 16;

/** Addresses are unsigned 32-bit word counts. */
export const MAX_ARENA_BYTES = MAX_WORDS * 4;

/** Free space up to this fraction of the used space is cheaper to keep than to squeeze out. */
const TOLERATED_WASTE = 1 / 16;

/** Moves a block's payload down for compaction, and mends whatever pointed into it. */
export type MoveBlock = (from: number, to: number) => void;

export class Arena {
  declare readonly region: Region;
  declare readonly words: Uint32Array;
  declare private readonly lists: freeLists.FreeLists;
  /** Kept here because V8's mid-tier compiler cuts a typed array's `length` to 32 signed bits. */
  declare private readonly capacityWords: number;

  declare private readonly firstBlock: number;

  constructor(buffer: SharedArrayBuffer, ownerWords: number) {
    this.region = new Region(new Uint8Array(buffer), new DataView(buffer));
    this.capacityWords = buffer.byteLength / 4;
    this.words = new Uint32Array(buffer);
    this.lists = new FreeLists(this.words, 0);
    this.firstBlock = OWNER_STATE + ownerWords;
  }

  /** A new buffer needs this once. */
  format(): void {
    this.words[TOP] = this.words[HIGHEST_TOP] = this.words[CURSOR] = this.firstBlock;
  }

  get capacityBytes(): number {
    return this.capacityWords * 4;
  }

  get usedBytes(): number {
    return this.words[USED] * 4;
  }

  /** How much of the buffer has ever been in use, and so is resident. */
  get touchedBytes(): number {
    return (this.words[HIGHEST_TOP] - this.firstBlock) * 4;
  }

  /** Requests that add up to no more than this cannot fail. */
  get spareBytes(): number {
    return (this.capacityWords - this.words[TOP]) * 4;
  }

  /** Whether a free block below the top would hold this request. */
  hasGap(sizeWords: number): boolean {
    return this.lists.find(sizeWords) !== 0;
  }

  /** Whether this request would reach pages that have never been used. */
  wouldTouch(sizeWords: number): boolean {
    return this.words[TOP] + sizeWords > this.words[HIGHEST_TOP] && !this.hasGap(sizeWords);
  }

  /** A used block's size, header included; at least what was asked for. */
  sizeOf(block: number): number {
    return this.words[block] >>> SIZE_SHIFT;
  }

  /** Returns a block whose first word is the arena's. */
  allocate(wantedWords: number): number {
    const sizeWords = Math.max(wantedWords, MIN_BLOCK_WORDS);
    const words = this.words;
    if (sizeWords > words[LARGEST_REQUEST]) words[LARGEST_REQUEST] = sizeWords;
    const block = this.lists.find(sizeWords) || words[TOP];
    const taken = this.#take(block, sizeWords);
    words[block] = taken << SIZE_SHIFT;
    return block;
  }

  free(block: number): void {
    const words = this.words;
    const sizeWords = this.sizeOf(block);
    words[USED] -= sizeWords;
    const start = (words[block] & AFTER_FREE) === 0 ? block : block - words[block - 1];
    if (start !== block) this.lists.remove(start);
    this.#release(start, block + sizeWords);
  }

  /** Changes a block's size where it stands. Fails, changing nothing, when it has no room to. */
  resizeInPlace(block: number, wantedWords: number): boolean {
    const words = this.words;
    const oldWords = this.sizeOf(block);
    const end = block + oldWords;
    let sizeWords = Math.max(wantedWords, MIN_BLOCK_WORDS);
    if (sizeWords > oldWords) {
      const extra = sizeWords - oldWords;
      if (end !== words[TOP] && (words[end] !== FREE || words[end + FREE_SIZE] < extra)) {
        return false;
      }
      if (words[CURSOR] === end) words[CURSOR] = block;
      sizeWords = oldWords + this.#take(end, extra);
    } else if (oldWords - sizeWords >= MIN_BLOCK_WORDS) {
      words[USED] -= oldWords - sizeWords;
      this.#release(block + sizeWords, end);
    } else {
      return true;
    }
    words[block] = (sizeWords << SIZE_SHIFT) | (words[block] & FLAGS);
    return true;
  }

  /** Whether the largest request so far would touch new pages while much free space lies scattered. */
  get needsGap(): boolean {
    const words = this.words;
    const wanted = words[LARGEST_REQUEST];
    const scattered = words[TOP] - this.firstBlock - words[USED];
    return scattered > words[USED] * TOLERATED_WASTE + wanted && this.wouldTouch(wanted);
  }

  /** Works towards that gap, moving about `effortWords` at most. */
  compact(effortWords: number, move: MoveBlock): void {
    const wanted = this.words[LARGEST_REQUEST];
    for (let left = effortWords; left > 0 && this.needsGap;) {
      left -= this.#slide(wanted, left, move);
    }
  }

  /** Pushes the gap at the cursor upwards, swallowing the gaps it meets. Returns the work done. */
  #slide(wanted: number, effort: number, move: MoveBlock): number {
    const words = this.words;
    const top = words[TOP];
    let gap = words[CURSOR];
    if (gap === top || words[gap] !== FREE) {
      words[CURSOR] = gap === top ? this.firstBlock : gap + this.sizeOf(gap);
      return MIN_BLOCK_WORDS;
    }
    let next = gap + this.lists.remove(gap);
    let moved = 0;
    do {
      const sizeWords = this.sizeOf(next);
      words[gap] = words[next] & ~AFTER_FREE;
      move(next, gap);
      gap += sizeWords;
      next += sizeWords;
      moved += sizeWords;
      if (next < top && words[next] === FREE) next += this.lists.remove(next);
    } while (next < top && next - gap < wanted && moved < effort);
    words[CURSOR] = gap;
    this.#release(gap, next);
    return moved;
  }

  /** Claims words from the front of a free block or from the top. Returns how many. */
  #take(block: number, sizeWords: number): number {
    const words = this.words;
    let taken = sizeWords;
    if (block === words[TOP]) {
      const top = block + sizeWords;
      invariant(top <= this.capacityWords, "a write is admitted only if the arena has room");
      words[TOP] = top;
      if (top > words[HIGHEST_TOP]) words[HIGHEST_TOP] = top;
    } else {
      taken = this.lists.take(block, sizeWords);
    }
    words[USED] += taken;
    return taken;
  }

  /** Makes `[start, end)` free, merged with what is free after it. What precedes it is in use. */
  #release(start: number, end: number): void {
    const words = this.words;
    const top = words[TOP];
    const stop = end < top && words[end] === FREE ? end + this.lists.remove(end) : end;
    if (words[CURSOR] > start && words[CURSOR] <= stop) words[CURSOR] = start;
    if (stop === top) {
      words[TOP] = start;
    } else {
      this.lists.add(start, stop - start);
      words[stop] |= AFTER_FREE;
    }
  }

  /** Walks every block, checking the allocator's rules, and returns the used ones. */
  verify(): Set<number> {
    const words = this.words;
    const listed = this.lists.verify(MAX_WORDS);
    const used = new Set<number>();
    let usedWords = 0;
    let afterFree = false;
    let cursorSeen = words[CURSOR] === words[TOP];
    let block = this.firstBlock;
    while (block < words[TOP]) {
      const isFree = words[block] === FREE;
      const sizeWords = isFree ? words[block + FREE_SIZE] : this.sizeOf(block);
      invariant(sizeWords >= MIN_BLOCK_WORDS, "blocks have the minimum size");
      if (isFree) {
        invariant(!afterFree && listed.delete(block), "free blocks are merged and listed");
      } else {
        invariant(((words[block] & AFTER_FREE) !== 0) === afterFree, "AFTER_FREE is right");
        used.add(block);
        usedWords += sizeWords;
      }
      cursorSeen ||= block === words[CURSOR];
      afterFree = isFree;
      block += sizeWords;
    }
    invariant(block === words[TOP] && !afterFree, "a used block ends at the top");
    invariant(listed.size === 0 && usedWords === words[USED], "every word is accounted for");
    invariant(cursorSeen, "the compaction cursor is on a block boundary");
    return used;
  }
}

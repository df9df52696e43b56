/**
 * An allocator over one shared buffer. Sizes and addresses count 32-bit words.
 *
 *   | free lists | state | owner's words | block | block | … | ← top     untouched     |
 *
 *   used block:  | size << 3, TAGGED, AFTER_FREE | payload … |
 *
 * Free neighbours merge at once. Pages cannot be handed back to the system, so what matters is how
 * far the top ever reaches: `compact` slides blocks together instead of letting it rise past scattered
 * free space. Nothing else moves a block.
 */

import { moveBytes, Region } from "./bytes.ts";
import * as freeLists from "./free_lists.ts";
import { invariant } from "./invariant.ts";

// Local copies: V8 folds a module's own constants into its code, but loads imported ones each time.
const { FREE, FREE_LIST_WORDS, FREE_SIZE, FreeLists, MIN_BLOCK_WORDS } = freeLists;

const AFTER_FREE = 2;
const TAGGED = 4;
const SIZE_SHIFT = 3;
const FLAGS = (1 << SIZE_SHIFT) - 1;

const TOP = FREE_LIST_WORDS;
const HIGHEST_TOP = TOP + 1;
const USED = TOP + 2;
/** Words allocated since the last `compact`. */
const RECENT = TOP + 3;
const LARGEST_REQUEST = TOP + 4;
/** The block boundary at which compaction goes on. */
const CURSOR = TOP + 5;

/** The first of the words that the arena leaves to its owner. */
export const OWNER_STATE = TOP + 6;
const FIRST_BLOCK = OWNER_STATE + 16;

/** Addresses are unsigned 32-bit word counts. */
export const MAX_ARENA_BYTES = 2 ** 34 - 4096;

/** Free space up to this fraction of the used space is cheaper to keep than to squeeze out. */
const TOLERATED_WASTE = 1 / 12;
/** Words that compaction may move per word allocated, which ties each pause to the write's size. */
const COMPACTION_EFFORT = 16;

/** Told after compaction has moved a block, to mend whatever pointed at it. */
export type Relocate = (from: number, to: number, tagged: boolean) => void;

export class Arena {
  declare readonly region: Region;
  declare readonly words: Uint32Array;
  declare private readonly lists: freeLists.FreeLists;
  /** Kept here because V8's mid-tier compiler cuts a typed array's `length` to 32 signed bits. */
  declare private readonly capacityWords: number;

  constructor(buffer: SharedArrayBuffer, byteOffset = 0) {
    this.region = new Region(new Uint8Array(buffer, byteOffset), new DataView(buffer, byteOffset));
    this.capacityWords = (buffer.byteLength - byteOffset) / 4;
    this.words = new Uint32Array(buffer, byteOffset);
    this.lists = new FreeLists(this.words);
  }

  /** Frees everything and zeroes the owner's words. A new buffer needs this once. */
  reset(): void {
    const highestTop = this.words[HIGHEST_TOP];
    this.words.fill(0, 0, FIRST_BLOCK);
    this.words[TOP] = this.words[CURSOR] = FIRST_BLOCK;
    this.words[HIGHEST_TOP] = highestTop;
  }

  get usedBytes(): number {
    return this.words[USED] * 4;
  }

  /** How much of the buffer has ever been in use, and so is resident. */
  get touchedBytes(): number {
    return this.words[HIGHEST_TOP] * 4;
  }

  /** Requests that add up to no more than this cannot fail. */
  get spareBytes(): number {
    return (this.capacityWords - this.words[TOP]) * 4;
  }

  /** A used block's size, header included; at least what was asked for. */
  sizeOf(block: number): number {
    return this.words[block] >>> SIZE_SHIFT;
  }

  /** Returns a block whose first word is the arena's. `tagged` is one bit for the owner. */
  allocate(wantedWords: number, tagged: boolean): number {
    const sizeWords = Math.max(wantedWords, MIN_BLOCK_WORDS);
    const words = this.words;
    if (sizeWords > words[LARGEST_REQUEST]) words[LARGEST_REQUEST] = sizeWords;
    const block = this.lists.find(sizeWords) || words[TOP];
    const taken = this.#take(block, sizeWords);
    words[block] = (taken << SIZE_SHIFT) | (tagged ? TAGGED : 0);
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

  /** Copies the first `payloadWords` after the header from one block to another. */
  copyPayload(from: number, to: number, payloadWords: number): void {
    moveBytes(this.region, (from + 1) * 4, (to + 1) * 4, payloadWords * 4);
  }

  /**
   * Works towards one gap that would hold the largest request so far, if that request would
   * otherwise touch new pages while much free space lies scattered. Call it between writes.
   */
  compact(relocate: Relocate): void {
    const words = this.words;
    const recent = words[RECENT];
    if (recent === 0) return;
    words[RECENT] = 0;
    const wanted = Math.max(recent, words[LARGEST_REQUEST]);
    let effort = recent * COMPACTION_EFFORT;
    while (effort > 0 && this.#needsGap(wanted)) effort -= this.#slide(wanted, effort, relocate);
  }

  #needsGap(wanted: number): boolean {
    const words = this.words;
    const scattered = words[TOP] - FIRST_BLOCK - words[USED];
    return scattered > words[USED] * TOLERATED_WASTE + wanted &&
      words[TOP] + wanted > words[HIGHEST_TOP] && this.lists.find(wanted) === 0;
  }

  /** Pushes the gap at the cursor upwards, swallowing the gaps it meets. Returns the work done. */
  #slide(wanted: number, effort: number, relocate: Relocate): number {
    const words = this.words;
    const top = words[TOP];
    let gap = words[CURSOR];
    if (gap === top || words[gap] !== FREE) {
      words[CURSOR] = gap === top ? FIRST_BLOCK : gap + this.sizeOf(gap);
      return MIN_BLOCK_WORDS;
    }
    let next = gap + this.lists.remove(gap);
    let moved = 0;
    do {
      const sizeWords = this.sizeOf(next);
      words[gap] = words[next] & ~AFTER_FREE;
      this.copyPayload(next, gap, sizeWords - 1);
      relocate(next, gap, (words[gap] & TAGGED) !== 0);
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
      const available = this.lists.remove(block);
      if (available - sizeWords >= MIN_BLOCK_WORDS) {
        this.lists.add(block + sizeWords, available - sizeWords);
      } else {
        taken = available;
        words[block + available] &= ~AFTER_FREE;
      }
    }
    words[USED] += taken;
    words[RECENT] += taken;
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

  /** Walks every block, checking the allocator's rules, and returns the used ones with their tag. */
  verify(): Map<number, boolean> {
    const words = this.words;
    const listed = this.lists.verify();
    const used = new Map<number, boolean>();
    let usedWords = 0;
    let afterFree = false;
    let cursorSeen = words[CURSOR] === words[TOP];
    let block = FIRST_BLOCK;
    while (block < words[TOP]) {
      const isFree = words[block] === FREE;
      const sizeWords = isFree ? words[block + FREE_SIZE] : this.sizeOf(block);
      invariant(sizeWords >= MIN_BLOCK_WORDS, "blocks have the minimum size");
      if (isFree) {
        invariant(!afterFree && listed.delete(block), "free blocks are merged and listed");
        invariant(words[block + sizeWords - 1] === sizeWords, "a free block ends with its size");
      } else {
        invariant(((words[block] & AFTER_FREE) !== 0) === afterFree, "AFTER_FREE is right");
        used.set(block, (words[block] & TAGGED) !== 0);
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

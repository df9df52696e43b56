/**
 * An allocator's free blocks, in lists by size with a bitmap of the lists in use, so that a good
 * fit is found in constant time (the scheme of TLSF). Sizes and addresses count 32-bit words.
 *
 *   free block:  | FREE | size | next | previous | … | size |
 */

import { invariant } from "../invariant.ts";

export const FREE = 1;
/** Set in the header of a used block that follows a free one. */
export const AFTER_FREE = 2;
export const FREE_SIZE = 1;
const NEXT = 2;
const PREVIOUS = 3;

/** Anything smaller could not be put on a list when it is freed. */
export const MIN_BLOCK_WORDS = 5;

/** Sizes below this have a list each; above it, each power of two is split in 16. */
const EXACT_SIZES = 64;
const LIST_COUNT = 480;

const SUMMARY = 0;
const BITMAP = 1;
const HEADS = BITMAP + LIST_COUNT / 32;

/** The words that the lists keep their state in, if no free block is larger than this. */
export function freeListWords(largestWords: number): number {
  return HEADS + listFor(largestWords) + 1;
}

function listFor(sizeWords: number): number {
  if (sizeWords < EXACT_SIZES) return sizeWords;
  const power = 31 - Math.clz32(sizeWords);
  return EXACT_SIZES + (power - 6) * 16 + ((sizeWords >>> (power - 4)) & 15);
}

function lowestBit(bits: number): number {
  return 31 - Math.clz32(bits & -bits);
}

export class FreeLists {
  declare private readonly words: Uint32Array;
  declare private readonly state: number;

  /** Keeps its state in `freeListWords` words at `state`, which start as zeroes. */
  constructor(words: Uint32Array, state: number) {
    this.words = words;
    this.state = state;
  }

  /** A free block of at least this size, still on its list, or 0. */
  find(sizeWords: number): number {
    const { words, state } = this;
    if (words[state + SUMMARY] === 0) return 0;
    const own = listFor(sizeWords);
    const head = words[state + HEADS + own];
    if (head !== 0 && words[head + FREE_SIZE] >= sizeWords) return head;

    let group = own >> 5;
    let larger = words[state + BITMAP + group] & (-2 << (own & 31));
    if (larger === 0) {
      const groups = words[state + SUMMARY] & (-2 << group);
      if (groups === 0) return 0;
      group = lowestBit(groups);
      larger = words[state + BITMAP + group] | 0;
    }
    return words[state + HEADS + group * 32 + lowestBit(larger)];
  }

  add(block: number, sizeWords: number): void {
    const { words, state } = this;
    const list = listFor(sizeWords);
    const next = words[state + HEADS + list];
    words[block] = FREE;
    words[block + FREE_SIZE] = sizeWords;
    words[block + NEXT] = next;
    words[block + PREVIOUS] = 0;
    words[block + sizeWords - 1] = sizeWords;
    if (next !== 0) words[next + PREVIOUS] = block;
    words[state + HEADS + list] = block;
    words[state + BITMAP + (list >> 5)] |= 1 << (list & 31);
    words[state + SUMMARY] |= 1 << (list >> 5);
  }

  /** Takes a block off its list and returns its size. */
  remove(block: number): number {
    const { words, state } = this;
    const sizeWords = words[block + FREE_SIZE];
    const next = words[block + NEXT];
    const previous = words[block + PREVIOUS];
    if (next !== 0) words[next + PREVIOUS] = previous;
    if (previous !== 0) {
      words[previous + NEXT] = next;
      return sizeWords;
    }
    const list = listFor(sizeWords);
    words[state + HEADS + list] = next;
    if (next === 0 && (words[state + BITMAP + (list >> 5)] &= ~(1 << (list & 31))) === 0) {
      words[state + SUMMARY] &= ~(1 << (list >> 5));
    }
    return sizeWords;
  }

  /** Claims words from the front of a free block, and any rest too small to list. Returns how many. */
  take(block: number, sizeWords: number): number {
    const available = this.remove(block);
    if (available - sizeWords < MIN_BLOCK_WORDS) {
      this.words[block + available] &= ~AFTER_FREE;
      return available;
    }
    this.add(block + sizeWords, available - sizeWords);
    return sizeWords;
  }

  /** Checks every list up to this size and returns the blocks on them. */
  verify(largestWords: number): Set<number> {
    const { words, state } = this;
    const blocks = new Set<number>();
    for (let list = 0; list <= listFor(largestWords); list++) {
      const group = words[state + BITMAP + (list >> 5)];
      const head = words[state + HEADS + list];
      invariant(((group >>> (list & 31)) & 1) === +(head !== 0), "free bitmap");
      invariant(((words[state + SUMMARY] >>> (list >> 5)) & 1) === +(group !== 0), "free summary");
      let previous = 0;
      for (let block = head; block !== 0; block = words[block + NEXT]) {
        const sizeWords = words[block + FREE_SIZE];
        invariant(listFor(sizeWords) === list, "free block is on its size's list");
        invariant(words[block + PREVIOUS] === previous, "free list links agree");
        invariant(words[block + sizeWords - 1] === sizeWords, "a free block ends with its size");
        invariant(
          (words[block + sizeWords] & AFTER_FREE) !== 0,
          "free blocks are merged and marked",
        );
        blocks.add(previous = block);
      }
    }
    return blocks;
  }
}

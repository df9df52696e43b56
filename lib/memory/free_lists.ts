/**
 * The allocator's free blocks, in lists by size with a bitmap of the lists in use, so that a good
 * fit is found in constant time (the scheme of TLSF). Sizes and addresses count 32-bit words.
 *
 *   free block:  | FREE | size | next | previous | … | size |
 */

import { invariant } from "./invariant.ts";

export const FREE = 1;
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

/** The lists keep their state in this many words at the start of the arena. */
export const FREE_LIST_WORDS = HEADS + LIST_COUNT;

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

  constructor(words: Uint32Array) {
    this.words = words;
  }

  /** A free block of at least this size, still on its list, or 0. */
  find(sizeWords: number): number {
    const words = this.words;
    if (words[SUMMARY] === 0) return 0;
    const own = listFor(sizeWords);
    const head = words[HEADS + own];
    if (head !== 0 && words[head + FREE_SIZE] >= sizeWords) return head;

    let group = own >> 5;
    let larger = words[BITMAP + group] & (-2 << (own & 31));
    if (larger === 0) {
      const groups = words[SUMMARY] & (-2 << group);
      if (groups === 0) return 0;
      group = lowestBit(groups);
      larger = words[BITMAP + group] | 0;
    }
    return words[HEADS + group * 32 + lowestBit(larger)];
  }

  add(block: number, sizeWords: number): void {
    const words = this.words;
    const list = listFor(sizeWords);
    const next = words[HEADS + list];
    words[block] = FREE;
    words[block + FREE_SIZE] = sizeWords;
    words[block + NEXT] = next;
    words[block + PREVIOUS] = 0;
    words[block + sizeWords - 1] = sizeWords;
    if (next !== 0) words[next + PREVIOUS] = block;
    words[HEADS + list] = block;
    words[BITMAP + (list >> 5)] |= 1 << (list & 31);
    words[SUMMARY] |= 1 << (list >> 5);
  }

  /** Takes a block off its list and returns its size. */
  remove(block: number): number {
    const words = this.words;
    const sizeWords = words[block + FREE_SIZE];
    const next = words[block + NEXT];
    const previous = words[block + PREVIOUS];
    if (next !== 0) words[next + PREVIOUS] = previous;
    if (previous !== 0) {
      words[previous + NEXT] = next;
      return sizeWords;
    }
    const list = listFor(sizeWords);
    words[HEADS + list] = next;
    if (next === 0 && (words[BITMAP + (list >> 5)] &= ~(1 << (list & 31))) === 0) {
      words[SUMMARY] &= ~(1 << (list >> 5));
    }
    return sizeWords;
  }

  /** Checks every list and returns the blocks on them. */
  verify(): Set<number> {
    const words = this.words;
    const blocks = new Set<number>();
    for (let list = 0; list < LIST_COUNT; list++) {
      const group = words[BITMAP + (list >> 5)];
      invariant(((group >>> (list & 31)) & 1) === +(words[HEADS + list] !== 0), "free bitmap");
      invariant(((words[SUMMARY] >>> (list >> 5)) & 1) === +(group !== 0), "free summary");
      let previous = 0;
      for (let block = words[HEADS + list]; block !== 0; block = words[block + NEXT]) {
        invariant(listFor(words[block + FREE_SIZE]) === list, "free block is on its size's list");
        invariant(words[block + PREVIOUS] === previous, "free list links agree");
        blocks.add(previous = block);
      }
    }
    return blocks;
  }
}

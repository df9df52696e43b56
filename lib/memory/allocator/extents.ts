/**
 * An extent is a block of a pool's arena that one heap has leased. It is either cut into many small
 * blocks, or is solo and holds one large one. Sizes and addresses count 32-bit words.
 *
 *   extent:       | arena's header | heap << 1     | next | previous | block | block | … | END |
 *   solo extent:  | arena's header | heap << 1 | 1 | next | previous | note | block |
 *
 *   used block:   | note << 14, size << 3, BLOB, AFTER_FREE | payload … |
 *   solo block:   | size << 3, BLOB, SOLO | payload … |
 *
 * The note is a number for the block's user, no larger than the block's bytes. Extents are linked in
 * rings, each known by the word that holds its first extent, or 0.
 */

import * as freeLists from "./free_lists.ts";

// Local copies: V8 folds a module's own constants into its code, but loads imported ones each time.
const { FREE, FREE_SIZE } = freeLists;

export const HEAP = 1;
const NEXT = 2;
const PREVIOUS = 3;
export const FIRST_BLOCK = 4;
export const SOLO_BLOCK = 5;

export const SOLO = 1;
export const BLOB = 4;
export const SIZE_SHIFT = 3;
const NOTE_SHIFT = 14;
/** The bits of a small block's header that hold its size. */
export const SIZE_MASK = (1 << NOTE_SHIFT) - (1 << SIZE_SHIFT);

export const MAX_EXTENT_BYTES = 64 * 1024;

// V8 loads exported constants each time too, and every command runs the next three functions.
const [IS_SOLO, SIZE_BITS, SIZE_AT] = [SOLO, SIZE_MASK, SIZE_SHIFT];

/** A used block's size, header included; at least what was asked for. */
export function sizeOf(words: Uint32Array, block: number): number {
  const header = words[block];
  return ((header & IS_SOLO) === 0 ? header & SIZE_BITS : header) >>> SIZE_AT;
}

export function noteOf(words: Uint32Array, block: number): number {
  const header = words[block];
  return (header & IS_SOLO) === 0 ? header >>> NOTE_SHIFT : words[block - 1];
}

export function setNote(words: Uint32Array, block: number, note: number): void {
  const header = words[block];
  if ((header & IS_SOLO) === 0) {
    words[block] = header & ((1 << NOTE_SHIFT) - 1) | note << NOTE_SHIFT;
  } else words[block - 1] = note;
}

/** Visits an extent's blocks in order. `visit` may move or overwrite the block that it is given. */
export function forEachBlock(
  words: Uint32Array,
  extent: number,
  visit: (block: number, sizeWords: number, isFree: boolean) => void,
): void {
  if ((words[extent + HEAP] & SOLO) !== 0) {
    return visit(extent + SOLO_BLOCK, sizeOf(words, extent + SOLO_BLOCK), false);
  }
  for (let block = extent + FIRST_BLOCK;;) {
    const isFree = words[block] === FREE;
    const sizeWords = isFree ? words[block + FREE_SIZE] : sizeOf(words, block);
    if (sizeWords === 0) return;
    visit(block, sizeWords, isFree);
    block += sizeWords;
  }
}

/** Makes an extent the last of a ring. */
export function addToRing(words: Uint32Array, ring: number, extent: number): void {
  join(words, extent, extent);
  append(words, ring, extent);
}

export function removeFromRing(words: Uint32Array, ring: number, extent: number): void {
  const next = words[extent + NEXT];
  join(words, words[extent + PREVIOUS], next);
  if (words[ring] === extent) words[ring] = next === extent ? 0 : next;
}

/** Moves every extent of `source` to the end of `target`, in constant time. */
export function spliceRing(words: Uint32Array, source: number, target: number): void {
  if (words[source] !== 0) append(words, target, words[source]);
  words[source] = 0;
}

/** Gives the place of `from` in its ring to `to`, whose header does not overlap it. */
export function replaceInRing(words: Uint32Array, ring: number, from: number, to: number): void {
  const isAlone = words[from + NEXT] === from;
  join(words, isAlone ? to : words[from + PREVIOUS], to);
  join(words, to, isAlone ? to : words[from + NEXT]);
  if (words[ring] === from) words[ring] = to;
}

export function extentsOf(words: Uint32Array, ring: number): number[] {
  const extents: number[] = [];
  for (let extent = words[ring]; extent !== 0 && extent !== extents[0];) {
    extents.push(extent);
    extent = words[extent + NEXT];
  }
  return extents;
}

/** Adds the whole circle that starts at `first`. */
function append(words: Uint32Array, ring: number, first: number): void {
  const head = words[ring];
  if (head === 0) return void (words[ring] = first);
  const last = words[first + PREVIOUS];
  join(words, words[head + PREVIOUS], first);
  join(words, last, head);
}

function join(words: Uint32Array, left: number, right: number): void {
  words[left + NEXT] = right;
  words[right + PREVIOUS] = left;
}

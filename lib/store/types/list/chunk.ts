/**
 * One link of a large list: a blob of whole items, with room at either side for more.
 *
 *   chunk:  | previous | next | item count | start | end | room … | items … | room … |
 *
 * `start` and `end` count bytes from the end of those five words. A link's or an edge's word is
 * chosen by an `End`.
 */

import type { Blobs, Handle } from "../../../memory/allocator/blobs.ts";
import { copyBytes, moveBytes } from "../../../memory/bytes.ts";
import { End } from "./item.ts";

/** The most that a chunk's items take, unless it has only one. */
export const CHUNK_BYTES = 4096;

/** No item is at this offset. */
export const NO_ROOM = 0;

// Local copies: V8 folds a module's own constants into its code, but loads imported ones each time.
const { Head, Tail } = End;

const LINKS = 0;
const COUNT = 2;
const EDGES = 3;
const HEADER_BYTES = 20;

/** An unlinked chunk without items, whose room lies towards `end`. */
export function createChunk(blobs: Blobs, end: End, roomBytes: number): Handle {
  const chunk = blobs.allocate(HEADER_BYTES + roomBytes);
  const { words } = blobs.arena;
  const at = blobs.word(chunk);
  words[at + COUNT] = 0;
  words[at + EDGES + Head] = words[at + EDGES + Tail] = end === Head ? roomBytes : 0;
  return chunk;
}

export function neighbour(blobs: Blobs, chunk: Handle, end: End): Handle {
  return blobs.arena.words[blobs.word(chunk) + LINKS + end] as Handle;
}

export function setNeighbour(blobs: Blobs, chunk: Handle, end: End, other: Handle): void {
  blobs.arena.words[blobs.word(chunk) + LINKS + end] = other;
}

export function itemCount(blobs: Blobs, chunk: Handle): number {
  return blobs.arena.words[blobs.word(chunk) + COUNT];
}

/** Where the items start or end in the arena's region. */
export function edge(blobs: Blobs, chunk: Handle, end: End): number {
  const at = blobs.word(chunk);
  return at * 4 + HEADER_BYTES + blobs.arena.words[at + EDGES + end];
}

export function usedBytes(blobs: Blobs, chunk: Handle): number {
  const { words } = blobs.arena;
  const at = blobs.word(chunk);
  return words[at + EDGES + Tail] - words[at + EDGES + Head];
}

export function roomBytes(blobs: Blobs, chunk: Handle, end: End): number {
  const position = blobs.arena.words[blobs.word(chunk) + EDGES + end];
  return end === Head ? position : blobs.capacityBytes(chunk) - HEADER_BYTES - position;
}

/** Moves an edge outwards over new items or, with negative figures, inwards. */
export function extend(blobs: Blobs, chunk: Handle, end: End, count: number, bytes: number): void {
  const { words } = blobs.arena;
  const at = blobs.word(chunk);
  words[at + COUNT] += count;
  words[at + EDGES + end] += end === Head ? 0 - bytes : bytes;
}

/** As `extend` by one item, if the chunk can take it as it is. Returns where it goes, or `NO_ROOM`. */
export function claimItem(blobs: Blobs, chunk: Handle, end: End, size: number): number {
  const { words } = blobs.arena;
  const at = blobs.word(chunk);
  const head = words[at + EDGES + Head];
  const tail = words[at + EDGES + Tail];
  const room = end === Head ? head : blobs.capacityBytes(chunk) - HEADER_BYTES - tail;
  if (room < size || tail - head + size > CHUNK_BYTES) return NO_ROOM;
  words[at + COUNT]++;
  words[at + EDGES + end] = end === Head ? head - size : tail + size;
  return at * 4 + HEADER_BYTES + (end === Head ? head - size : tail);
}

/** Leaves this much room before and after the items. The chunk may move. */
export function reshape(
  blobs: Blobs,
  chunk: Handle,
  beforeBytes: number,
  afterBytes: number,
): void {
  const { region, words } = blobs.arena;
  const used = usedBytes(blobs, chunk);
  const size = HEADER_BYTES + beforeBytes + used + afterBytes;
  const grows = size > blobs.capacityBytes(chunk);
  if (grows) blobs.resize(chunk, size);
  const at = blobs.word(chunk);
  moveBytes(region, edge(blobs, chunk, Head), at * 4 + HEADER_BYTES + beforeBytes, used);
  words[at + EDGES + Head] = beforeBytes;
  words[at + EDGES + Tail] = beforeBytes + used;
  if (!grows) blobs.resize(chunk, size);
}

/** Moves the last `count` items of `source`, which take `bytes`, to the end of `target`. */
export function transfer(
  blobs: Blobs,
  source: Handle,
  target: Handle,
  count: number,
  bytes: number,
): void {
  const { region } = blobs.arena;
  if (roomBytes(blobs, target, Tail) < bytes) reshape(blobs, target, 0, bytes);
  extend(blobs, source, Tail, 0 - count, 0 - bytes);
  copyBytes(region, edge(blobs, source, Tail), region, edge(blobs, target, Tail), bytes);
  extend(blobs, target, Tail, count, bytes);
}

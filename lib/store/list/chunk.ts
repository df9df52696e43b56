/**
 * One link of a large list: a blob of whole items, with room at either side for more.
 *
 *   chunk:  | previous | next | item count | start | end | room … | items … | room … |
 *
 * `start` and `end` count bytes from the end of those five words. A link's or an edge's word is
 * chosen by an `End`.
 */

import type { Blobs, Handle } from "../../memory/blobs.ts";
import { copyBytes, moveBytes } from "../../memory/bytes.ts";
import { End } from "./item.ts";

/** The most that a chunk's items take, unless it has only one. */
export const CHUNK_BYTES = 4096;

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
  words[at + EDGES + End.Head] = words[at + EDGES + End.Tail] = end === End.Head ? roomBytes : 0;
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
  return words[at + EDGES + End.Tail] - words[at + EDGES + End.Head];
}

export function roomBytes(blobs: Blobs, chunk: Handle, end: End): number {
  const position = blobs.arena.words[blobs.word(chunk) + EDGES + end];
  return end === End.Head ? position : blobs.capacityBytes(chunk) - HEADER_BYTES - position;
}

/** Moves an edge outwards over new items or, with negative figures, inwards. */
export function extend(blobs: Blobs, chunk: Handle, end: End, count: number, bytes: number): void {
  const { words } = blobs.arena;
  const at = blobs.word(chunk);
  words[at + COUNT] += count;
  words[at + EDGES + end] += end === End.Head ? 0 - bytes : bytes;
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
  moveBytes(region, edge(blobs, chunk, End.Head), at * 4 + HEADER_BYTES + beforeBytes, used);
  words[at + EDGES + End.Head] = beforeBytes;
  words[at + EDGES + End.Tail] = beforeBytes + used;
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
  if (roomBytes(blobs, target, End.Tail) < bytes) reshape(blobs, target, 0, bytes);
  extend(blobs, source, End.Tail, 0 - count, 0 - bytes);
  copyBytes(region, edge(blobs, source, End.Tail), region, edge(blobs, target, End.Tail), bytes);
  extend(blobs, target, End.Tail, count, bytes);
}

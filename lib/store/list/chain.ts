/**
 * A large list: a doubly linked chain of chunks.
 *
 *   large fields:  | head chunk | tail chunk | item count | bytes that the items take |
 *
 * Two rules keep its memory within what it counts for. Only the two end chunks have room to spare,
 * in proportion to the list's size; and no two neighbours between them would fit in one chunk.
 */

import { type Handle, NO_HANDLE } from "../../memory/blobs.ts";
import type { Slice } from "../../memory/bytes.ts";
import { largeField, packedCount, setLargeField, unpack } from "../elements/packed.ts";
import type { Key } from "../key.ts";
import {
  CHUNK_BYTES,
  createChunk,
  edge,
  extend,
  itemCount,
  neighbour,
  reshape,
  roomBytes,
  setNeighbour,
  transfer,
  usedBytes,
} from "./chunk.ts";
import { dropMatches, End, itemBytes, seekItem, skipItems, writeItem } from "./item.ts";

const COUNT = 2;
const BYTES = 3;
const FIELD_COUNT = 4;

/** An end chunk grows by an allowance at a time, and is cut back once it has this many to spare. */
const SPARE_ALLOWANCES = 3;

/** What the end chunks' headers and spare room take, beyond the sixteenth that any list counts. */
export const CHAIN_OVERHEAD_BYTES = 640;

export function endChunk(key: Key, end: End): Handle {
  return largeField(key, end) as Handle;
}

export function chainCount(key: Key): number {
  return largeField(key, COUNT);
}

export function chainBytes(key: Key): number {
  return largeField(key, BYTES);
}

/** Makes a packed list a chain. */
export function createChain(key: Key): void {
  const { blobs, region } = key.shard;
  const count = packedCount(key);
  const items = unpack(key, FIELD_COUNT);
  if (count === 0) return;
  const chunk = createChunk(blobs, End.Tail, items.length);
  items.copyTo(region, edge(blobs, chunk, End.Head));
  addItems(key, chunk, End.Tail, count, items.length);
  linkAfter(key, NO_HANDLE, chunk);
}

/** The chain's chunks, from the head. */
export function chunksOf(key: Key): Handle[] {
  const chunks: Handle[] = [];
  for (let chunk = endChunk(key, End.Head); chunk !== NO_HANDLE; chunk = after(key, chunk)) {
    chunks.push(chunk);
  }
  return chunks;
}

export function pushOnChain(key: Key, end: End, element: Slice): void {
  const { blobs } = key.shard;
  const size = itemBytes(element.length);
  const chunk = endChunk(key, end);
  if (chunk === NO_HANDLE || usedBytes(blobs, chunk) + size > CHUNK_BYTES) {
    return pushChunk(key, end, element);
  }
  if (roomBytes(blobs, chunk, end) < size) {
    const wanted = Math.min(size + allowance(key), CHUNK_BYTES - usedBytes(blobs, chunk));
    const kept = Math.min(roomBytes(blobs, chunk, opposite(end)), allowance(key));
    reshape(blobs, chunk, end === End.Head ? wanted : kept, end === End.Head ? kept : wanted);
  }
  addItem(key, chunk, end, element);
}

/** Drops items from one end. At least one stays. */
export function dropFromChain(key: Key, end: End, count: number): void {
  const { blobs, region } = key.shard;
  let chunk = endChunk(key, end);
  while (itemCount(blobs, chunk) <= count) {
    count -= itemCount(blobs, chunk);
    removeChunk(key, chunk);
    chunk = endChunk(key, end);
  }
  const from = edge(blobs, chunk, end);
  const bytes = Math.abs(skipItems(region, from, end === End.Head ? count : -count) - from);
  addItems(key, chunk, end, -count, -bytes);
  cutEnds(key);
}

/** Puts an element in place of the `replaced` items, none or one, at an index within a chunk. */
export function spliceChain(
  key: Key,
  chunk: Handle,
  index: number,
  replaced: number,
  element: Slice,
): void {
  const { blobs, region } = key.shard;
  const [previous, next] = [before(key, chunk), after(key, chunk)];
  const count = itemCount(blobs, chunk);
  const end = edge(blobs, chunk, End.Tail);
  const at = seekItem(region, edge(blobs, chunk, End.Head), end, count, index);
  const restStart = skipItems(region, at, replaced);
  // Cut the chunk in three, and let `mend` join the pieces that fit together.
  const rest = createChunk(blobs, End.Tail, end - restStart);
  transfer(blobs, chunk, rest, count - index - replaced, end - restStart);
  addItems(key, chunk, End.Tail, -replaced, at - restStart);
  const middle = createChunk(blobs, End.Tail, itemBytes(element.length));
  addItem(key, middle, End.Tail, element);
  linkAfter(key, chunk, middle);
  linkAfter(key, middle, rest);
  if (index === 0) removeChunk(key, chunk);
  if (index + replaced === count) removeChunk(key, rest);
  mend(key, previous, next);
}

/** Removes up to `limit` items equal to `element`, from an index within a chunk on. */
export function removeFromChain(
  key: Key,
  first: Handle,
  index: number,
  element: Slice,
  limit: number,
): void {
  const { blobs, region } = key.shard;
  const previous = before(key, first);
  let chunk = first;
  while (limit > 0 && chunk !== NO_HANDLE) {
    const next = after(key, chunk);
    const start = skipItems(region, edge(blobs, chunk, End.Head), chunk === first ? index : 0);
    const dropped = dropMatches(region, start, edge(blobs, chunk, End.Tail), element, limit);
    addItems(key, chunk, End.Tail, -dropped, -dropped * itemBytes(element.length));
    if (itemCount(blobs, chunk) === 0) removeChunk(key, chunk);
    limit -= dropped;
    chunk = next;
  }
  if (chainCount(key) > 0) mend(key, previous, chunk);
}

function pushChunk(key: Key, end: End, element: Slice): void {
  const size = itemBytes(element.length);
  const former = endChunk(key, end);
  const room = Math.max(size, Math.min(size + allowance(key), CHUNK_BYTES));
  const chunk = createChunk(key.shard.blobs, end, room);
  addItem(key, chunk, end, element);
  linkAfter(key, end === End.Head ? NO_HANDLE : former, chunk);
  if (former !== NO_HANDLE) mend(key, before(key, former), after(key, former));
}

/** Restores the rules after a change between two chunks. `NO_HANDLE` is beyond the chain's end. */
function mend(key: Key, first: Handle, last: Handle): void {
  const { blobs } = key.shard;
  let chunk = first === NO_HANDLE ? endChunk(key, End.Head) : first;
  for (let done = false; !done;) {
    const next = after(key, chunk);
    if (next !== NO_HANDLE && usedBytes(blobs, chunk) + usedBytes(blobs, next) <= CHUNK_BYTES) {
      transfer(blobs, next, chunk, itemCount(blobs, next), usedBytes(blobs, next));
      removeChunk(key, next);
      if (next === last) last = chunk;
    } else {
      if (next !== NO_HANDLE && before(key, chunk) !== NO_HANDLE) reshape(blobs, chunk, 0, 0);
      done = chunk === last || next === NO_HANDLE;
      chunk = next;
    }
  }
  cutEnds(key);
}

/** The room that an end chunk is given at a time. */
function allowance(key: Key): number {
  return 64 + Math.floor(chainBytes(key) / 160);
}

function cutEnds(key: Key): void {
  const room = allowance(key);
  cutEnd(key, endChunk(key, End.Head), room);
  cutEnd(key, endChunk(key, End.Tail), room);
}

function cutEnd({ shard: { blobs } }: Key, chunk: Handle, room: number): void {
  const front = roomBytes(blobs, chunk, End.Head);
  const back = roomBytes(blobs, chunk, End.Tail);
  if (front + back <= room * SPARE_ALLOWANCES) return;
  reshape(blobs, chunk, Math.min(front, room), Math.min(back, room));
}

/** The chunk has room for it at that end. */
function addItem(key: Key, chunk: Handle, end: End, element: Slice): void {
  const { blobs, region } = key.shard;
  const size = itemBytes(element.length);
  writeItem(region, edge(blobs, chunk, end) - (end === End.Head ? size : 0), element);
  addItems(key, chunk, end, 1, size);
}

/** As `extend`, and keeps the list's totals. */
function addItems(key: Key, chunk: Handle, end: End, count: number, bytes: number): void {
  extend(key.shard.blobs, chunk, end, count, bytes);
  setLargeField(key, COUNT, chainCount(key) + count);
  setLargeField(key, BYTES, chainBytes(key) + bytes);
}

function linkAfter(key: Key, previous: Handle, chunk: Handle): void {
  join(key, chunk, previous === NO_HANDLE ? endChunk(key, End.Head) : after(key, previous));
  join(key, previous, chunk);
}

function removeChunk(key: Key, chunk: Handle): void {
  const { blobs } = key.shard;
  addItems(key, chunk, End.Tail, -itemCount(blobs, chunk), -usedBytes(blobs, chunk));
  join(key, before(key, chunk), after(key, chunk));
  blobs.free(chunk);
}

function join(key: Key, left: Handle, right: Handle): void {
  if (left === NO_HANDLE) setLargeField(key, End.Head, right);
  else setNeighbour(key.shard.blobs, left, End.Tail, right);
  if (right === NO_HANDLE) setLargeField(key, End.Tail, left);
  else setNeighbour(key.shard.blobs, right, End.Head, left);
}

function before(key: Key, chunk: Handle): Handle {
  return neighbour(key.shard.blobs, chunk, End.Head);
}

function after(key: Key, chunk: Handle): Handle {
  return neighbour(key.shard.blobs, chunk, End.Tail);
}

function opposite(end: End): End {
  return end === End.Head ? End.Tail : End.Head;
}

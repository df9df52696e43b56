/**
 * A large list: a doubly linked chain of chunks.
 *
 * Two rules keep its memory within what it counts for. Only the two end chunks have room to spare,
 * in proportion to the list's size; and no two neighbours between them would fit in one chunk.
 */

import { type Handle, NO_HANDLE } from "../../../memory/allocator/blobs.ts";
import type { Slice } from "../../../memory/bytes.ts";
import { unpack } from "../elements/packed.ts";
import type { Key } from "../../core/key.ts";
import {
  CHUNK_BYTES,
  claimItem,
  createChunk,
  edge,
  extend,
  itemCount,
  neighbour,
  NO_ROOM,
  reshape,
  roomBytes,
  setNeighbour,
  transfer,
  usedBytes,
} from "./chunk.ts";
import { dropMatches, End, itemBytes, seekItem, skipItems, writeItem } from "./item.ts";
import { FIELD_COUNT, type OpenList } from "./open_list.ts";

/** An end chunk grows by an allowance at a time, and is cut back once it has this many to spare. */
const SPARE_ALLOWANCES = 3;

/** Makes a packed list a chain. */
export function createChain(list: OpenList, key: Key): void {
  const { blobs, region, length } = list;
  const items = unpack(key, FIELD_COUNT);
  list.packed = false;
  if (length === 0) return;
  const chunk = createChunk(blobs, End.Tail, items.length);
  items.copyTo(region, edge(blobs, chunk, End.Head));
  extend(blobs, chunk, End.Tail, length, items.length);
  linkAfter(list, NO_HANDLE, chunk);
}

/** The chain's chunks, from the head. */
export function chunksOf(list: OpenList): Handle[] {
  const chunks: Handle[] = [];
  for (let chunk = list.head; chunk !== NO_HANDLE; chunk = after(list, chunk)) {
    chunks.push(chunk);
  }
  return chunks;
}

export function pushOnChain(list: OpenList, end: End, element: Slice): void {
  const { blobs } = list;
  const size = itemBytes(element.length);
  const chunk = list.chunkAt(end);
  const at = chunk === NO_HANDLE ? NO_ROOM : claimItem(blobs, chunk, end, size);
  if (at === NO_ROOM) return makeRoomAndPush(list, end, element);
  writeItem(list.region, at, element);
  list.length++;
  list.bytes += size;
}

/** Drops items from one end. At least one stays. */
export function dropFromChain(list: OpenList, end: End, count: number): void {
  const { blobs, region } = list;
  let chunk = list.chunkAt(end);
  while (itemCount(blobs, chunk) <= count) {
    count -= itemCount(blobs, chunk);
    removeChunk(list, chunk);
    chunk = list.chunkAt(end);
  }
  const from = edge(blobs, chunk, end);
  const bytes = Math.abs(skipItems(region, from, end === End.Head ? count : 0 - count) - from);
  subtractItems(list, chunk, end, count, bytes);
  cutEnds(list);
}

/** Puts an element in place of the `replaced` items, none or one, at an index within a chunk. */
export function spliceChain(
  list: OpenList,
  chunk: Handle,
  index: number,
  replaced: number,
  element: Slice,
): void {
  const { blobs, region } = list;
  const [previous, next] = [before(list, chunk), after(list, chunk)];
  const count = itemCount(blobs, chunk);
  const end = edge(blobs, chunk, End.Tail);
  const at = seekItem(region, edge(blobs, chunk, End.Head), end, count, index);
  const restStart = skipItems(region, at, replaced);
  // Cut the chunk in three, and let `mend` join the pieces that fit together.
  const rest = createChunk(blobs, End.Tail, end - restStart);
  transfer(blobs, chunk, rest, count - index - replaced, end - restStart);
  subtractItems(list, chunk, End.Tail, replaced, restStart - at);
  const middle = createChunk(blobs, End.Tail, itemBytes(element.length));
  addItem(list, middle, End.Tail, element);
  linkAfter(list, chunk, middle);
  linkAfter(list, middle, rest);
  if (index === 0) removeChunk(list, chunk);
  if (index + replaced === count) removeChunk(list, rest);
  mend(list, previous, next);
}

/** Removes up to `limit` items equal to `element`, from an index within a chunk on. */
export function removeFromChain(
  list: OpenList,
  first: Handle,
  index: number,
  element: Slice,
  limit: number,
): void {
  const { blobs, region } = list;
  const previous = before(list, first);
  let chunk = first;
  while (limit > 0 && chunk !== NO_HANDLE) {
    const next = after(list, chunk);
    const start = skipItems(region, edge(blobs, chunk, End.Head), chunk === first ? index : 0);
    const dropped = dropMatches(region, start, edge(blobs, chunk, End.Tail), element, limit);
    subtractItems(list, chunk, End.Tail, dropped, dropped * itemBytes(element.length));
    if (itemCount(blobs, chunk) === 0) removeChunk(list, chunk);
    limit -= dropped;
    chunk = next;
  }
  if (list.length > 0) mend(list, previous, chunk);
}

function makeRoomAndPush(list: OpenList, end: End, element: Slice): void {
  const { blobs } = list;
  const size = itemBytes(element.length);
  const chunk = list.chunkAt(end);
  const used = chunk === NO_HANDLE ? CHUNK_BYTES : usedBytes(blobs, chunk);
  if (used + size > CHUNK_BYTES) return pushChunk(list, end, element);
  const wanted = Math.min(size + allowance(list), CHUNK_BYTES - used);
  const kept = Math.min(roomBytes(blobs, chunk, opposite(end)), allowance(list));
  reshape(blobs, chunk, end === End.Head ? wanted : kept, end === End.Head ? kept : wanted);
  addItem(list, chunk, end, element);
}

function pushChunk(list: OpenList, end: End, element: Slice): void {
  const size = itemBytes(element.length);
  const former = list.chunkAt(end);
  const room = Math.max(size, Math.min(size + allowance(list), CHUNK_BYTES));
  // Items of one size then fill it exactly, and `mend` has no room to squeeze out.
  const chunk = createChunk(list.blobs, end, room - room % size);
  addItem(list, chunk, end, element);
  linkAfter(list, end === End.Head ? NO_HANDLE : former, chunk);
  if (former !== NO_HANDLE) mend(list, before(list, former), after(list, former));
}

/** Restores the rules after a change between two chunks. `NO_HANDLE` is beyond the chain's end. */
function mend(list: OpenList, first: Handle, last: Handle): void {
  const { blobs } = list;
  let chunk = first === NO_HANDLE ? list.head : first;
  for (let done = false; !done;) {
    const next = after(list, chunk);
    if (next !== NO_HANDLE && usedBytes(blobs, chunk) + usedBytes(blobs, next) <= CHUNK_BYTES) {
      transfer(blobs, next, chunk, itemCount(blobs, next), usedBytes(blobs, next));
      removeChunk(list, next);
      if (next === last) last = chunk;
    } else {
      if (next !== NO_HANDLE && before(list, chunk) !== NO_HANDLE) reshape(blobs, chunk, 0, 0);
      done = chunk === last || next === NO_HANDLE;
      chunk = next;
    }
  }
  cutEnds(list);
}

/** The room that an end chunk is given at a time. */
function allowance(list: OpenList): number {
  return 64 + Math.floor(list.bytes / 160);
}

function cutEnds(list: OpenList): void {
  const room = allowance(list);
  // No chunk has that much to spare, so a long list's pop need not look at its far end.
  if (room * SPARE_ALLOWANCES > CHUNK_BYTES * 2) return;
  cutEnd(list, list.head, room);
  cutEnd(list, list.tail, room);
}

function cutEnd({ blobs }: OpenList, chunk: Handle, room: number): void {
  const front = roomBytes(blobs, chunk, End.Head);
  const back = roomBytes(blobs, chunk, End.Tail);
  if (front + back <= room * SPARE_ALLOWANCES) return;
  reshape(blobs, chunk, Math.min(front, room), Math.min(back, room));
}

/** The chunk has room for it at that end. */
function addItem(list: OpenList, chunk: Handle, end: End, element: Slice): void {
  const { blobs, region } = list;
  const size = itemBytes(element.length);
  writeItem(region, edge(blobs, chunk, end) - (end === End.Head ? size : 0), element);
  addItems(list, chunk, end, 1, size);
}

/** As `extend`, and keeps the list's totals. */
function addItems(list: OpenList, chunk: Handle, end: End, count: number, bytes: number): void {
  extend(list.blobs, chunk, end, count, bytes);
  list.length += count;
  list.bytes += bytes;
}

function subtractItems(
  list: OpenList,
  chunk: Handle,
  end: End,
  count: number,
  bytes: number,
): void {
  // Negating 0 gives -0, a float, and V8 would then keep the totals as floats for good.
  addItems(list, chunk, end, 0 - count, 0 - bytes);
}

function linkAfter(list: OpenList, previous: Handle, chunk: Handle): void {
  join(list, chunk, previous === NO_HANDLE ? list.head : after(list, previous));
  join(list, previous, chunk);
}

function removeChunk(list: OpenList, chunk: Handle): void {
  const { blobs } = list;
  subtractItems(list, chunk, End.Tail, itemCount(blobs, chunk), usedBytes(blobs, chunk));
  join(list, before(list, chunk), after(list, chunk));
  blobs.free(chunk);
}

function join(list: OpenList, left: Handle, right: Handle): void {
  if (left === NO_HANDLE) list.head = right;
  else setNeighbour(list.blobs, left, End.Tail, right);
  if (right === NO_HANDLE) list.tail = left;
  else setNeighbour(list.blobs, right, End.Head, left);
}

function before(list: OpenList, chunk: Handle): Handle {
  return neighbour(list.blobs, chunk, End.Head);
}

function after(list: OpenList, chunk: Handle): Handle {
  return neighbour(list.blobs, chunk, End.Tail);
}

function opposite(end: End): End {
  return end === End.Head ? End.Tail : End.Head;
}

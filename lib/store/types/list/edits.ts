/** The writes to a list. Except where it says otherwise, the key exists and holds a list. */

import type { Slice } from "../../../memory/bytes.ts";
import {
  admitElements,
  beginChange,
  beginRemoval,
  endChange,
  endUnchanged,
  planMove,
  recordEdit,
} from "../elements/change.ts";
import { type Elements, FewElements, hold } from "../elements/element.ts";
import { packedEnd, packedStart, splicePacked } from "../elements/packed.ts";
import { ValueType } from "../../core/entry.ts";
import type { Key } from "../../core/key.ts";
import { createChain, dropFromChain, pushOnChain, removeFromChain, spliceChain } from "./chain.ts";
import { ListCursor } from "./cursor.ts";
import { dropMatches, End, itemBytes, skipItems, writeItem } from "./item.ts";
import { listLength, OpenList } from "./open_list.ts";

/** The numbers are part of the log's format. */
export const Operation = {
  /** Adds `element` at the `End` in `first`. */
  Push: 0,
  /** Drops `first` elements from the head and `second` from the tail. */
  Trim: 1,
  /** Replaces the element at index `first` with `element`. */
  Set: 2,
  /** Adds `element` so that its index is `first`. */
  Insert: 3,
  /** Removes the first `second` elements equal to `element`, from index `first` on. */
  Remove: 4,
  /** Keeps only the first `first` elements. A copy in pieces emits it, and no command does. */
  KeepFirst: 255,
} as const;

const list = new OpenList();
const cursor = new ListCursor();
const single = new FewElements();

/** Adds each element in turn at one end, creating the list if need be. Returns its length. */
export function pushAll(key: Key, end: End, elements: Elements): number {
  key.holds(ValueType.List);
  const bytes = admitElements(key, elements, 2);
  beginGrowth(key, elements.count, bytes, bytes);
  for (let index = 0; index < elements.count; index++) {
    const element = elements.at(index);
    if (!list.packed) pushOnChain(list, end, element);
    else putPacked(key, end === End.Head ? packedStart(key) : packedEnd(key), 0, element);
    recordEdit(key, Operation.Push, end, 0, element);
  }
  finish(key);
  return list.length;
}

export function push(key: Key, end: End, element: Slice): number {
  return pushAll(key, end, single.of(1, element));
}

/** Drops this many elements from the head and from the tail, or all there are. */
export function trim(key: Key, fromHead: number, fromTail: number): void {
  if (fromHead + fromTail === 0) return endUnchanged(key);
  beginRemoval(key);
  if (fromHead + fromTail >= list.open(key).length) return endChange(key, 0, 0);
  if (fromHead > 0) dropItems(key, End.Head, fromHead);
  if (fromTail > 0) dropItems(key, End.Tail, fromTail);
  recordEdit(key, Operation.Trim, fromHead, fromTail);
  finish(key);
}

/** As `trim`, at one end. */
export function drop(key: Key, end: End, count: number): void {
  trim(key, end === End.Head ? count : 0, end === End.Head ? 0 : count);
}

/** Replaces the element at an index that exists. */
export function setAt(key: Key, index: number, element: Slice): void {
  const old = cursor.seek(key, index).next();
  if (old.equals(element)) return endUnchanged(key);
  splice(key, index, itemBytes(old.length), element);
  recordEdit(key, Operation.Set, index, 0, element);
  finish(key);
}

/** Adds an element at an index, which is at most the length. */
export function insertAt(key: Key, index: number, element: Slice): void {
  splice(key, index, 0, element);
  recordEdit(key, Operation.Insert, index, 0, element);
  finish(key);
}

/** Adds an element on one side of the first that equals `pivot`. Returns whether there is one. */
export function insertBeside(key: Key, pivot: Slice, side: End, element: Slice): boolean {
  const length = listLength(key);
  cursor.seek(key, 0);
  for (let index = 0; index < length; index++) {
    if (!cursor.next().equals(pivot)) continue;
    insertAt(key, side === End.Head ? index : index + 1, element);
    return true;
  }
  return false;
}

/** Removes the `limit` elements equal to `element` that are nearest to an end. Returns how many. */
export function removeMatches(key: Key, end: End, element: Slice, limit: number): number {
  const length = listLength(key);
  let first = length;
  let count = 0;
  cursor.seekEnd(key, end);
  for (let step = 0; step < length && count < limit; step++) {
    if (!cursor.stepFrom(end).equals(element)) continue;
    first = Math.min(first, end === End.Head ? step : length - 1 - step);
    count++;
  }
  if (count === 0) endUnchanged(key);
  else removeFrom(key, first, element, count);
  return count;
}

/** Removes the first `limit` elements equal to `element`, from an index that exists on. */
export function removeFrom(key: Key, index: number, element: Slice, limit: number): void {
  beginRemoval(key);
  cursor.seek(key, index);
  if (list.open(key).packed) {
    const end = packedEnd(key);
    const count = dropMatches(key.shard.region, cursor.at, end, element, limit);
    const bytes = count * itemBytes(element.length);
    cutPacked(key, end - bytes, count, bytes);
  } else {
    removeFromChain(list, cursor.chunk, cursor.indexInChunk, element, limit);
  }
  recordEdit(key, Operation.Remove, index, limit, element);
  finish(key);
}

/** Moves the element at one end of a list to an end of `target`, which may be missing or the same. */
export function move(source: Key, from: End, target: Key, to: End): void {
  const same = target.holds(ValueType.List) && target.shard === source.shard &&
    target.entry === source.entry;
  const isLast = listLength(source) === 1;
  if (same && (isLast || from === to)) return endUnchanged(source);
  const element = hold(cursor.seekEnd(source, from).stepFrom(from));
  const size = itemBytes(element.length);
  if (same) {
    source.shard.admit(source, source.contentBytes, size);
  } else {
    const remainingBytes = isLast ? 0 : list.open(source).contentBytesWith(-1, -size);
    planMove(source, remainingBytes, target, list.open(target).contentBytesWith(1, size), size);
  }
  drop(source, from, 1);
  push(target, to, element);
}

/** Admits an element, and puts it at an index in place of an item of `oldBytes`, or of none. */
function splice(key: Key, index: number, oldBytes: number, element: Slice): void {
  const size = itemBytes(element.length);
  const replaced = oldBytes > 0 ? 1 : 0;
  key.shard.admitValue(element.length);
  beginGrowth(key, 1 - replaced, size - oldBytes, size);
  cursor.seek(key, index);
  if (size === oldBytes) writeItem(list.region, cursor.at, element);
  else if (list.packed) putPacked(key, cursor.at, oldBytes, element);
  else spliceChain(list, cursor.chunk, cursor.indexInChunk, replaced, element);
}

/** Admits a change in size, and opens the list in the encoding that it is about to need. */
function beginGrowth(key: Key, moreItems: number, moreBytes: number, newBytes: number): void {
  beginChange(key, ValueType.List, list.open(key).contentBytesWith(moreItems, moreBytes), newBytes);
  if (!list.packed || list.staysPacked(moreItems, moreBytes)) return;
  createChain(list, key);
  list.save(key);
}

function putPacked(key: Key, at: number, oldBytes: number, element: Slice): void {
  const size = itemBytes(element.length);
  const added = oldBytes > 0 ? 0 : 1;
  writeItem(list.region, splicePacked(key, at, oldBytes, size, added), element);
  list.length += added;
  list.bytes += size - oldBytes;
}

function cutPacked(key: Key, at: number, count: number, bytes: number): void {
  splicePacked(key, at, bytes, 0, -count);
  list.length -= count;
  list.bytes -= bytes;
}

function dropItems(key: Key, end: End, count: number): void {
  if (!list.packed) return dropFromChain(list, end, count);
  const outer = end === End.Head ? packedStart(key) : packedEnd(key);
  const inner = skipItems(list.region, outer, end === End.Head ? count : -count);
  cutPacked(key, Math.min(outer, inner), count, Math.abs(inner - outer));
}

function finish(key: Key): void {
  list.save(key);
  endChange(key, list.length, list.contentBytesWith(0, 0));
}

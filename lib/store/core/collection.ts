/** What the store asks of a list, hash, set or sorted set. */

import type { Handle } from "../../memory/blobs.ts";
import type { EditSink } from "./hooks.ts";
import type { Key } from "./key.ts";

/** How much of a collection `describe` covers. */
export interface Part {
  /** 0 for the start, or what `describe` last returned for a key that has not changed since. */
  readonly from: number;
  /** About how many elements to emit between calls of `isOver`. The first part is never empty. */
  readonly stride: number;
  isOver(): boolean;
}

export const WHOLE: Part = { from: 0, stride: Infinity, isOver: () => false };

/** `describe` for `length` elements in a row: `emit` gets each run of them in turn. */
export function describeInOrder(
  length: number,
  { from, stride, isOver }: Part,
  emit: (start: number, count: number) => void,
): number {
  for (let start = from;;) {
    const count = Math.min(stride, length - start);
    emit(start, count);
    start += count;
    if (start === length) return 0;
    if (isOver()) return start;
  }
}

/** Except for `apply`, the key given exists and is of this type. */
export interface CollectionType {
  /** The number of elements. */
  length(key: Key): number;
  /** Frees the blobs that the value refers to; the shard deals with the entry. */
  release(key: Key): void;
  /**
   * Emits edits that build an equal collection, counting for no more bytes, from a missing key.
   * Returns 0 after the last of them, or else where the next part starts.
   */
  describe(key: Key, sink: EditSink, part?: Part): number;
  /** Makes one edit, as a write like any other: it is admitted, stamped and journalled. */
  apply: EditSink;
  /** Checks the structure and its accounted bytes, and returns every blob that it owns. */
  verify(key: Key): Handle[];
}

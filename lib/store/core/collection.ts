/** What the store asks of a list, hash, set, sorted set or stream. */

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
  /** The number of elements, which is 0 only for a type that may be empty. */
  length(key: Key): number;
  /** Every blob that the value owns, once each. The store frees and moves a value through these. */
  blobs(key: Key): Handle[];
  /**
   * Emits edits that build an equal collection, counting for no more bytes, from a missing key: at
   * least one, even if it is empty. Returns 0 after the last of them, or else where the next part starts.
   */
  describe(key: Key, sink: EditSink, part?: Part): number;
  /** Makes one edit, as a write like any other: it is admitted, stamped and journalled. */
  apply: EditSink;
  /** Checks the structure and its accounted bytes. */
  verify(key: Key): void;
}

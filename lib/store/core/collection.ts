/** What the store, the log and replicas ask of a list, hash, set, sorted set or stream. */

import type { Handle } from "../../memory/allocator/blobs.ts";
import type { Edit, EditSink } from "./edit.ts";
import type { Key } from "./key.ts";

/** Except for `apply`, the key given exists and is of this type. */
export interface CollectionType {
  /** What clients call the type. */
  readonly name: string;
  /** Names the form that this value is stored in. */
  encoding(key: Key): string;
  /** The number of elements, which is 0 only for a type that may be empty. */
  length(key: Key): number;
  /** Every blob that the value owns, once each. The store frees and moves a value through these. */
  blobs(key: Key): Handle[];
  /** Makes one edit, as a write like any other: it is admitted, stamped and journalled. */
  apply(key: Key, edit: Edit): void;
  startCopy(): CollectionCopy;
  /** Checks the structure and its accounted bytes. */
  verify(key: Key): void;
  /** For a type whose elements can have deadlines of their own. */
  readonly deadlines?: ElementDeadlines;
}

/** What `ElementExpiry` asks of a collection for which `Key.hasTimedElements` holds. */
export interface ElementDeadlines {
  /** The number of elements, those that are due included. */
  count(key: Key): number;
  /** The earliest deadline, or `NEVER` if no element has one. */
  first(key: Key): number;
  /** The latest deadline, or `NEVER` if any element has none. */
  last(key: Key): number;
  /**
   * Removes, journals and accounts for up to `limit` elements that are due, and returns how many. Some
   * element is not due. Nothing may refuse this.
   */
  removeDue(key: Key, limit: number): number;
}

/**
 * Turns one collection into edits, a piece at a time, while it is being written to. Applied to a
 * missing key, they build an equal collection that counts for no more bytes.
 *
 * What has been emitted always builds a leading part of the collection as it is now. Each piece extends
 * that part, and each edit made in between is translated into what it means for the part alone.
 */
export interface CollectionCopy {
  /**
   * Emits the next piece, with the key's shard locked. The first has at least one edit, even for an
   * empty collection. Returns true once the copy equals the key.
   */
  copyNext(key: Key, sink: EditSink, pace: Pace): boolean;
  /**
   * Must be given each edit to the key since the last piece, in order. Emits what keeps the part that
   * is already copied right. It needs no lock.
   */
  follow(edit: Edit, sink: EditSink): void;
}

/** Decides where a piece ends. */
export interface Pace {
  /** About how many elements to emit between calls of `isOver`. */
  readonly stride: number;
  isOver(): boolean;
}

/** The pace of a copy that is made in one piece. */
export const AT_ONCE: Pace = { stride: Infinity, isOver: () => false };

/** Gives `emit` runs of the positions from `start` up to `end`. Returns where the pace stopped it. */
export function emitRuns(
  start: number,
  end: number,
  pace: Pace,
  emit: (start: number, count: number) => void,
): number {
  do {
    const count = Math.min(pace.stride, end - start);
    emit(start, count);
    start += count;
  } while (start < end && !pace.isOver());
  return start;
}

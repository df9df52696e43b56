/**
 * Copying a large collection a piece at a time, while it is being written to.
 *
 * The copy always holds a leading part of the collection as it is now. Each piece extends that part,
 * and each edit made in between is translated into what it means for the part alone. Both are recorded
 * as `Piece` effects, and replay skips the key's own edits until the last piece. When the part is the
 * whole, the copy equals the key, and its own edits count again.
 */

import type { Slice } from "../../memory/bytes.ts";
import { collectionOf, type EditSink, type Key, ValueType } from "../../store/mod.ts";
import { copyStreamInPieces } from "../../store/types/stream/mod.ts";
import { applyListPiece, ListPieces } from "./list_pieces.ts";
import type { Pace, PieceCopy } from "./piece_copy.ts";
import { SortedSetPieces } from "./sorted_set_pieces.ts";

export function startPieces(type: ValueType): PieceCopy {
  if (type === ValueType.List) return new ListPieces();
  if (type === ValueType.SortedSet) return new SortedSetPieces();
  return type === ValueType.Stream ? copyStreamInPieces() : new MemberPieces();
}

/** Repeats an edit that a `PieceCopy` emitted. The key may be missing, since a part can be empty. */
export function applyPiece(
  key: Key,
  type: ValueType,
  operation: number,
  first: number,
  second: number,
  element: Slice,
  value: Slice,
): void {
  if (type === ValueType.List) applyListPiece(key, operation, first, second, element, value);
  else collectionOf(type).apply(key, operation, first, second, element, value);
}

/**
 * A hash or a set. Its edits name a member and give its whole state, so they are right for any part,
 * and its cursor is a hash value, which no write disturbs.
 */
class MemberPieces implements PieceCopy {
  #cursor = 0;

  copyNext(key: Key, sink: EditSink, pace: Pace): boolean {
    this.#cursor = collectionOf(key.type).describe(key, sink, { ...pace, from: this.#cursor });
    return this.#cursor === 0;
  }

  follow(
    key: Key,
    operation: number,
    first: number,
    second: number,
    element: Slice,
    value: Slice,
    sink: EditSink,
  ): void {
    sink(key, operation, first, second, element, value);
  }
}

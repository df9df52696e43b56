/** A list in pieces: the copy is its first elements, and edits move the index at which that part ends. */

import { EMPTY, type Slice } from "../../memory/bytes.ts";
import { type EditSink, type Key, ValueType } from "../../store/mod.ts";
import { End, ListEdit, listLength, listType } from "../../store/types/list/mod.ts";
import type { Pace, PieceCopy } from "./piece_copy.ts";

/** An operation of pieces alone: keep the first `first` elements. It is part of the log's format. */
const KEEP_FIRST = 255;

export class ListPieces implements PieceCopy {
  #copied = 0;
  #length = 0;

  copyNext(key: Key, sink: EditSink, pace: Pace): boolean {
    this.#length = listLength(key);
    if (this.#copied === this.#length) return true;
    this.#copied = listType.describe(key, sink, { ...pace, from: this.#copied });
    return this.#copied === 0;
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
    if (operation === ListEdit.Trim) return this.#trim(key, first, second, sink);
    const isPush = operation === ListEdit.Push;
    const touchesCopy = isPush ? first === End.Head : first < this.#copied;
    const growth = operation === ListEdit.Remove ? -second : Number(operation !== ListEdit.Set);
    this.#length += growth;
    if (!touchesCopy) return;
    sink(key, operation, first, second, element, value);
    this.#copied = Math.max(this.#copied + growth, isPush ? 0 : first);
    // The edit does not say how many of the removed elements were in the copy, so assume that all were.
    if (growth < -1) sink(key, KEEP_FIRST, this.#copied, 0, EMPTY, EMPTY);
  }

  #trim(key: Key, fromHead: number, fromTail: number, sink: EditSink): void {
    const headCopies = Math.min(fromHead, this.#copied);
    this.#length -= fromHead + fromTail;
    const tailCopies = Math.max(this.#copied - headCopies - this.#length, 0);
    this.#copied -= headCopies + tailCopies;
    if (headCopies + tailCopies > 0) sink(key, ListEdit.Trim, headCopies, tailCopies, EMPTY, EMPTY);
  }
}

export const applyListPiece: EditSink = (key, operation, first, second, element, value) => {
  if (operation !== KEEP_FIRST) {
    return listType.apply(key, operation, first, second, element, value);
  }
  if (!key.holds(ValueType.List)) return;
  listType.apply(key, ListEdit.Trim, 0, Math.max(listLength(key) - first, 0), EMPTY, EMPTY);
};

/**
 * A sorted set in pieces: the copy is every member up to a score and a name. A member has the same rank
 * there as in the whole, so removals by rank hold for it as they are.
 */

import { EMPTY, Slice } from "../../memory/bytes.ts";
import type { EditSink, Key } from "../../store/mod.ts";
import {
  Boundary,
  countPreceding,
  memberCount,
  precedes,
  SortedSetEdit,
  sortedSetType,
  visitRanks,
} from "../../store/types/sorted_set/mod.ts";
import type { Pace, PieceCopy } from "./piece_copy.ts";

export class SortedSetPieces implements PieceCopy {
  /** Just after the last member copied. */
  readonly #end = new Boundary().atScore(-Infinity, false);

  copyNext(key: Key, sink: EditSink, pace: Pace): boolean {
    const from = countPreceding(key, this.#end);
    if (from === memberCount(key)) return true;
    const next = sortedSetType.describe(key, sink, { ...pace, from });
    if (next === 0) return true;
    visitRanks(key, next - 1, 1, false, {
      visit: (member, score) => void this.#end.atEntry(score, Slice.of(member.toBytes()), true),
    });
    return false;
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
    const isPastEnd = operation === SortedSetEdit.Score && !precedes(first, element, this.#end);
    // The member's old score may have put it in the copy.
    if (isPastEnd) sink(key, SortedSetEdit.Remove, 0, 0, element, EMPTY);
    else sink(key, operation, first, second, element, value);
  }
}

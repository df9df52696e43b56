/**
 * Copies a sorted set: the part that is copied is every member up to a score and a name. A member has
 * the same rank there as in the whole, so removals by rank hold for the part as they are.
 */

import { Slice } from "../../../memory/bytes.ts";
import { type CollectionCopy, emitRuns, type Pace } from "../../core/collection.ts";
import { Edit, type EditSink } from "../../core/edit.ts";
import type { Key } from "../../core/key.ts";
import { Boundary, precedes } from "./order.ts";
import { countPreceding, memberCount, visitRanks } from "./read.ts";
import { Operation } from "./write.ts";

export class SortedSetCopy implements CollectionCopy {
  readonly #edit = new Edit();
  /** Just after the last member copied. */
  readonly #end = new Boundary().atScore(-Infinity, false);

  copyNext(key: Key, sink: EditSink, pace: Pace): boolean {
    const length = memberCount(key);
    const from = countPreceding(key, this.#end);
    if (from === length) return true;
    const next = emitRuns(from, length, pace, (rank, count) => {
      visitRanks(key, rank, count, false, {
        visit: (member, score) => sink(this.#edit.set(Operation.Score, score, 0, member)),
      });
    });
    if (next === length) return true;
    visitRanks(key, next - 1, 1, false, {
      visit: (member, score) => void this.#end.atEntry(score, Slice.of(member.toBytes()), true),
    });
    return false;
  }

  follow(edit: Edit, sink: EditSink): void {
    const { operation, first: score, element: member } = edit;
    const isPastEnd = operation === Operation.Score && !precedes(score, member, this.#end);
    // The member's old score may have put it in the copy.
    sink(isPastEnd ? this.#edit.set(Operation.Remove, 0, 0, member) : edit);
  }
}

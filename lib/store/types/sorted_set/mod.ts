/**
 * Sorted sets: distinct members, each with a score, packed while few (`packed.ts`) and then in a
 * table and a tree (`large.ts`). Every range is turned into ranks, and read or removed by those.
 */

import { Slice } from "../../../memory/bytes.ts";
import { invariant } from "../../../memory/invariant.ts";
import type { CollectionType } from "../../core/collection.ts";
import type { Key } from "../../core/key.ts";
import { isPacked } from "../elements/packed.ts";
import { SortedSetCopy } from "./copy.ts";
import { Boundary, precedes } from "./order.ts";
import { encodingOf, memberCount, visitRanks } from "./read.ts";
import { Forbid, Operation, removeOne, removeRanks, setScore } from "./write.ts";

export {
  type Aggregate,
  checkSource,
  COUNT,
  difference,
  intersection,
  intersectionSize,
  MAX,
  MIN,
  type Source,
  SUM,
  totalSize,
  union,
} from "./algebra.ts";
export type { ScoreVisitor } from "./encoding.ts";
export { Boundary, precedes } from "./order.ts";
export {
  countPreceding,
  memberCount,
  rankOf,
  sampleScores,
  scanScores,
  scoreOf,
  visitRanks,
} from "./read.ts";
export { countReads, ScratchScores } from "./scratch_scores.ts";
export {
  Forbid,
  removeMembers,
  removeRanks,
  type ScoredMembers,
  setScore,
  setScores,
} from "./write.ts";

export const sortedSetType: CollectionType = {
  name: "zset",

  encoding: (key) => isPacked(key) ? "packed" : "btree",

  length: (key) => memberCount(key),

  blobs: (key) => encodingOf(key).blobs(key),

  startCopy: () => new SortedSetCopy(),

  apply(key, { operation, first, second, element }) {
    if (operation === Operation.Score) return setScore(key, element, first, Forbid.Nothing);
    if (operation === Operation.Remove) return removeOne(key, element);
    invariant(operation === Operation.RemoveRanks, "a sorted set's edit is of a known kind");
    removeRanks(key, first, second);
  },

  verify(key) {
    encodingOf(key).verify(key);
    invariant(memberCount(key) > 0, "a sorted set is not empty");
    verifyOrder(key);
  },
};

function verifyOrder(key: Key): void {
  const last = new Slice();
  const afterLast = new Boundary().atScore(-Infinity, false);
  visitRanks(key, 0, memberCount(key), false, {
    visit(member, score) {
      invariant(
        !Number.isNaN(score) && !precedes(score, member, afterLast),
        "members are in order",
      );
      afterLast.atEntry(score, last.point(member.region, member.start, member.length), true);
    },
  });
}

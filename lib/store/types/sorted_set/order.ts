/** Members are in order of score and, among equal scores, of their bytes. */

import type { Slice } from "../../../memory/bytes.ts";

/** A cut in that order. It can be re-aimed, so that a search allocates nothing. */
export class Boundary {
  score = 0;
  ignoresScore = false;
  member: Slice | null = null;
  /** Whether what lies exactly on the cut comes before it. */
  isAfter = false;

  /** Just before or after all the members with this score. */
  atScore(score: number, isAfter: boolean): this {
    return this.atEntry(score, null, isAfter);
  }

  /** Just before or after these bytes. It means something only while all scores are equal. */
  atMember(member: Slice, isAfter: boolean): this {
    this.atEntry(0, member, isAfter).ignoresScore = true;
    return this;
  }

  /** Just before or after where this member would be if it had this score. */
  atEntry(score: number, member: Slice | null, isAfter: boolean): this {
    this.score = score;
    this.ignoresScore = false;
    this.member = member;
    this.isAfter = isAfter;
    return this;
  }
}

/** Whether a member with this score comes before the boundary. */
export function precedes(score: number, member: Slice, boundary: Boundary): boolean {
  if (score !== boundary.score && !boundary.ignoresScore) return score < boundary.score;
  const order = boundary.member === null ? 0 : member.compare(boundary.member);
  return order === 0 ? boundary.isAfter : order < 0;
}

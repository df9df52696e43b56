/** Writes members of a sorted set, with or without their scores. */

import type { Slice } from "../../../memory/bytes.ts";
import type { ScoreVisitor } from "../../../store/types/sorted_set/mod.ts";
import type { Reply } from "../../values/reply.ts";

export const Shape = {
  Members: 0,
  /** Member, score, member, score. */
  Flat: 1,
  /** An array of two for each member. */
  Nested: 2,
} as const;
export type Shape = (typeof Shape)[keyof typeof Shape];

class MemberWriter implements ScoreVisitor {
  reply!: Reply;
  shape: Shape = Shape.Members;

  visit(member: Slice, score: number): void {
    const { reply, shape } = this;
    if (shape === Shape.Nested) reply.array(2);
    reply.bulk(member);
    if (shape !== Shape.Members) reply.double(score);
  }
}

const writer = new MemberWriter();

/** The shape that WITHSCORES, or the lack of it, asks for in this connection's protocol. */
export function shapeFor(reply: Reply, withScores: boolean): Shape {
  if (!withScores) return Shape.Members;
  return reply.resp3 ? Shape.Nested : Shape.Flat;
}

/** Returns the visitor that writes each member. It is reused, so that a pop allocates nothing. */
export function memberWriter(reply: Reply, shape: Shape): ScoreVisitor {
  writer.reply = reply;
  writer.shape = shape;
  return writer;
}

/** Opens an array of `count` members, and returns the visitor that writes them. */
export function openMembers(reply: Reply, count: number, shape: Shape): ScoreVisitor {
  reply.array(shape === Shape.Flat ? count * 2 : count);
  return memberWriter(reply, shape);
}

/** Finds the members within a shape, and replies with them or stores them. */

import type { Slice } from "../../../memory/bytes.ts";
import { EventClass } from "../../../messaging/mod.ts";
import type { Key } from "../../../store/mod.ts";
import {
  Boundary,
  countPreceding,
  countReads,
  type ScoreVisitor,
  ScratchScores,
  visitRanks,
} from "../../../store/types/sorted_set/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { notifyStored } from "../shared/collection.ts";
import { firstInOrder } from "../shared/order.ts";
import { ScratchList } from "../shared/scratch_list.ts";
import { rangesCovering } from "./cover.ts";
import { placeOfScore } from "./grid.ts";
import type { Query } from "./query.ts";
import { writeDistance, writePlace } from "./text.ts";

/** How many members a search with ANY tries between looks at its limit. */
const STRIDE = 256;

const boundary = new Boundary();

/** What a search has found, in the order that it found them. */
class Finds implements ScoreVisitor {
  readonly members: ScratchList;
  readonly scores: number[] = [];
  readonly metres: number[] = [];

  constructor(private readonly query: Query, limitBytes: number) {
    this.members = new ScratchList(limitBytes);
  }

  get hasEnough(): boolean {
    return this.query.takesAny && this.members.count >= this.query.limit;
  }

  visit(member: Slice, score: number): void {
    if (this.hasEnough) return;
    const metres = this.query.shape.measure(this.query.centre, placeOfScore(score));
    if (Number.isNaN(metres)) return;
    this.members.add(member);
    this.scores.push(score);
    this.metres.push(metres);
  }
}

/** `event` is what a stored result raises. */
export function search(call: CommandCall, query: Query, event: string): void {
  const { direction, limit, target } = query;
  const finds = find(query, call.context.limits.replyBytes);
  const { metres } = finds;
  const order = firstInOrder(
    metres.length,
    limit,
    direction === 0 ? null : (left, right) => (metres[left] - metres[right]) * direction,
  );
  if (target === null) return replyWith(call, query, finds, order);
  const result = new ScratchScores(call.store);
  for (const index of order) {
    const score = query.storesDistances ? metres[index] / query.unitMetres : finds.scores[index];
    result.visit(finds.members.at(index), score);
  }
  const existed = target.exists();
  result.saveTo(target, [query.source]);
  notifyStored(call, EventClass.SortedSet, existed, event, target);
  call.reply.integer(result.count);
}

function find(query: Query, limitBytes: number): Finds {
  const { source, shape, centre } = query;
  const finds = new Finds(query, limitBytes);
  if (!source.exists()) return finds;
  for (const { min, max } of rangesCovering(shape, centre)) {
    const end = countBelow(source, max);
    for (let rank = countBelow(source, min); rank < end && !finds.hasEnough; rank += STRIDE) {
      visitRanks(source, rank, Math.min(STRIDE, end - rank), false, finds);
    }
  }
  return finds;
}

function countBelow(key: Key, score: number): number {
  return countPreceding(key, boundary.atScore(score, false));
}

function replyWith({ reply }: CommandCall, query: Query, finds: Finds, order: number[]): void {
  const { detailCount } = query;
  reply.array(order.length);
  for (const index of order) {
    if (detailCount > 0) reply.array(detailCount + 1);
    reply.bulk(finds.members.at(index));
    if (query.withDistance) writeDistance(reply, finds.metres[index] / query.unitMetres);
    if (query.withHash) reply.integer(BigInt(Math.trunc(finds.scores[index])));
    if (query.withPlace) writePlace(reply, placeOfScore(finds.scores[index]));
  }
  countReads([query.source]);
}

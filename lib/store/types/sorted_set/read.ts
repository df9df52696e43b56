/** Reading a sorted set. The key exists and is of this type. */

import type { Slice } from "../../../memory/bytes.ts";
import { isPacked } from "../elements/packed.ts";
import { sampleIndexes } from "../elements/sampling.ts";
import type { Key } from "../../core/key.ts";
import { type Encoding, NOWHERE, type ScoreVisitor } from "./encoding.ts";
import { large } from "./large.ts";
import { Boundary } from "./order.ts";
import { packed } from "./packed.ts";

const target = new Boundary();

/** For this folder alone. */
export function encodingOf(key: Key): Encoding {
  return isPacked(key) ? packed : large;
}

export function memberCount(key: Key): number {
  return encodingOf(key).length(key);
}

/** NaN, which no score can be, when the member is not there. */
export function scoreOf(key: Key, member: Slice): number {
  const encoding = encodingOf(key);
  const place = encoding.find(key, member);
  return place === NOWHERE ? NaN : encoding.scoreAt(key, place);
}

/** How many members come before this one, or -1 when it is not there. */
export function rankOf(key: Key, member: Slice): number {
  const score = scoreOf(key, member);
  return Number.isNaN(score) ? -1 : countPreceding(key, target.atEntry(score, member, false));
}

/** How many members come before the boundary. */
export function countPreceding(key: Key, boundary: Boundary): number {
  return encodingOf(key).countPreceding(key, boundary);
}

/** Visits the `count` ranks from `start` up, which must exist; the highest first when `reversed`. */
export function visitRanks(
  key: Key,
  start: number,
  count: number,
  reversed: boolean,
  visitor: ScoreVisitor,
): void {
  encodingOf(key).walk(key, start, count, reversed, visitor);
}

/**
 * One step of a scan, from cursor 0 until 0 is returned, visiting about `count` members. One that
 * is there throughout is visited exactly once.
 */
export function scanScores(key: Key, cursor: number, count: number, visitor: ScoreVisitor): number {
  return encodingOf(key).scan(key, cursor, count, visitor);
}

/** Visits `sampleSize` members picked at random. */
export function sampleScores(key: Key, count: number, visitor: ScoreVisitor): void {
  sampleIndexes(
    memberCount(key),
    count,
    key.shard.store.chance,
    (rank) => visitRanks(key, rank, 1, false, visitor),
  );
}

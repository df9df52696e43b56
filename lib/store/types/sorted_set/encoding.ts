/** What the packed and the large form of a sorted set both do. */

import type { Handle } from "../../../memory/allocator/blobs.ts";
import type { Slice } from "../../../memory/bytes.ts";
import type { Key } from "../../core/key.ts";
import type { Boundary } from "./order.ts";

export const SCORE_BYTES = 8;

/** The place of a member that is not there. */
export const NOWHERE = 0;

/** Receives members, whose bytes it must copy to keep. It must not change or walk the same set. */
export interface ScoreVisitor {
  visit(member: Slice, score: number): void;
}

/**
 * A place is what `find` returned, and holds until the set changes. Ranks count from 0 and must
 * exist. Changes keep the key's content bytes current, but are not admitted, stamped or journalled.
 */
export interface Encoding {
  length(key: Key): number;
  /** The member's place, or `NOWHERE`. */
  find(key: Key, member: Slice): number;
  scoreAt(key: Key, place: number): number;
  countPreceding(key: Key, boundary: Boundary): number;
  /** Visits the `count` ranks from `start` up, the highest first when `reversed`. */
  walk(key: Key, start: number, count: number, reversed: boolean, visitor: ScoreVisitor): void;
  /** Visits about `count` members from a cursor on. Returns the next cursor, or 0 at the end. */
  scan(key: Key, cursor: number, count: number, visitor: ScoreVisitor): number;
  /** Adds a member that is not there. */
  insert(key: Key, member: Slice, score: number): void;
  rescore(key: Key, place: number, member: Slice, score: number): void;
  remove(key: Key, place: number): void;
  removeRanks(key: Key, start: number, count: number): void;
  blobs(key: Key): Handle[];
  /** Checks the structure and the content bytes. */
  verify(key: Key): void;
}

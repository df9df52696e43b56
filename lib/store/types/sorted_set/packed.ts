/**
 * A small sorted set: records in order, in the key's own entry.
 *
 *   record:  | member, as an element | score, as an element of one float64 |
 */

import { moveBytes, type Region, Slice } from "../../../memory/bytes.ts";
import { invariant } from "../../../memory/invariant.ts";
import { elementBytes, readElement, skipElement, writeElement } from "../elements/element.ts";
import {
  findPacked,
  fitsPacked,
  MAX_PACKED_COUNT,
  packedBytes,
  packedContentBytes,
  packedCount,
  packedEnd,
  packedStart,
  splicePacked,
} from "../elements/packed.ts";
import type { Key } from "../../core/key.ts";
import { type Encoding, SCORE_BYTES, type ScoreVisitor } from "./encoding.ts";
import { Boundary, precedes } from "./order.ts";

const SCORE_ELEMENT_BYTES = 1 + SCORE_BYTES;

const stored = new Slice();
const visited = new Slice();
const target = new Boundary();
/** The records of a walk, since they can be read only forwards. */
const walked = new Float64Array(MAX_PACKED_COUNT);

/** What a member of this length takes while packed. */
export function recordBytes(memberLength: number): number {
  return elementBytes(memberLength) + SCORE_ELEMENT_BYTES;
}

/** Visits the records that `unpack` returned. */
export function visitRecords({ region, start, length }: Slice, visitor: ScoreVisitor): void {
  for (let at = start; at < start + length;) at = visitRecord(region, at, visitor);
}

/** Returns where the record ends. */
function visitRecord(region: Region, at: number, visitor: ScoreVisitor): number {
  const end = readElement(region, at, visited) + SCORE_ELEMENT_BYTES;
  visitor.visit(visited, scoreBefore(region, end));
  return end;
}

function scoreBefore(region: Region, recordEnd: number): number {
  return region.view.getFloat64(recordEnd - SCORE_BYTES, true);
}

function writeRecord(region: Region, at: number, member: Slice, score: number): void {
  const scoreAt = writeElement(region, at, member);
  region.view.setUint8(scoreAt, SCORE_BYTES);
  region.view.setFloat64(scoreAt + 1, score, true);
}

function skipRecords(region: Region, from: number, count: number): number {
  let at = from;
  for (let left = count; left > 0; left--) at = skipElement(region, at) + SCORE_ELEMENT_BYTES;
  return at;
}

/** Where the first record that does not precede the boundary starts. Those before `from` do. */
function seek(key: Key, boundary: Boundary, from = packedStart(key)): number {
  const { region } = key.shard;
  const end = packedEnd(key);
  // Most records are passed on their score alone.
  const lowest = boundary.ignoresScore ? -Infinity : boundary.score;
  let at = from;
  while (at < end) {
    const scoreAt = skipElement(region, at) + 1;
    const found = region.view.getFloat64(scoreAt, true);
    if (found >= lowest) {
      readElement(region, at, stored);
      if (!precedes(found, stored, boundary)) break;
    }
    at = scoreAt + SCORE_BYTES;
  }
  return at;
}

function cut(key: Key, at: number, count: number): void {
  splicePacked(key, at, skipRecords(key.shard.region, at, count) - at, 0, -count);
  account(key);
}

function account(key: Key): void {
  key.shard.setContentBytes(key, packedContentBytes(packedBytes(key)));
}

/** A place is the offset of a record. `insert` needs the result to fit the packed form. */
export const packed: Encoding = {
  length: packedCount,

  find: (key, member) => findPacked(key, member, 2),

  scoreAt: ({ shard: { region } }, place) => scoreBefore(region, skipRecords(region, place, 1)),

  countPreceding(key, boundary) {
    const { region } = key.shard;
    const end = seek(key, boundary);
    let count = 0;
    for (let at = packedStart(key); at < end; at = skipRecords(region, at, 1)) count++;
    return count;
  },

  walk(key, start, count, reversed, visitor) {
    const { region } = key.shard;
    let at = skipRecords(region, packedStart(key), start);
    for (let index = 0; index < count; index++, at = skipRecords(region, at, 1)) walked[index] = at;
    for (let index = 0; index < count; index++) {
      visitRecord(region, walked[reversed ? count - 1 - index : index], visitor);
    }
  },

  scan(key, _cursor, _count, visitor) {
    packed.walk(key, 0, packedCount(key), false, visitor);
    return 0;
  },

  insert(key, member, score) {
    const at = seek(key, target.atEntry(score, member, false));
    const room = splicePacked(key, at, 0, recordBytes(member.length), 1);
    writeRecord(key.shard.region, room, member, score);
    account(key);
  },

  rescore(key, place, member, score) {
    const { region } = key.shard;
    const sizeBytes = recordBytes(member.length);
    const rises = score > scoreBefore(region, place + sizeBytes);
    const at = seek(key, target.atEntry(score, member, false), rises ? place : packedStart(key));
    if (at <= place) moveBytes(region, at, at + sizeBytes, place - at);
    else moveBytes(region, place + sizeBytes, place, at - place - sizeBytes);
    writeRecord(region, at <= place ? at : at - sizeBytes, member, score);
  },

  remove: (key, place) => cut(key, place, 1),

  removeRanks(key, start, count) {
    cut(key, skipRecords(key.shard.region, packedStart(key), start), count);
  },

  blobs: () => [],

  verify(key) {
    const end = skipRecords(key.shard.region, packedStart(key), packedCount(key));
    invariant(end === packedEnd(key), "a packed sorted set's count is right");
    invariant(fitsPacked(packedCount(key), packedBytes(key)), "a packed sorted set is small");
    const expected = packedContentBytes(packedBytes(key));
    invariant(key.contentBytes === expected, "a packed sorted set's bytes are accounted for");
  },
};

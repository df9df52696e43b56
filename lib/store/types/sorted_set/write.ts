/** Changing a sorted set. Each function is a whole write: admitted, stamped and journalled. */

import { EMPTY, type Slice } from "../../../memory/bytes.ts";
import { ScratchSet } from "../elements/scratch_set.ts";
import {
  beginChange,
  beginRemoval,
  endChange,
  endUnchanged,
  hasRoomFor,
  recordEdit,
} from "../elements/change.ts";
import type { Elements } from "../elements/element.ts";
import { fitsPacked, isPacked, packedBytes, packedCount } from "../elements/packed.ts";
import { ValueType } from "../../core/entry.ts";
import type { Key } from "../../core/key.ts";
import { NOWHERE } from "./encoding.ts";
import { enlarge } from "./large.ts";
import { recordBytes } from "./packed.ts";
import { encodingOf, memberCount } from "./read.ts";
import { contentBytesWith } from "./size.ts";

/** The edits of a sorted set. The numbers are part of the log's format. */
export const Operation = {
  /** `element` now has the score `first`, whether or not it was there. */
  Score: 0,
  /** `element` is gone. */
  Remove: 1,
  /** The `second` members from rank `first` up are gone. */
  RemoveRanks: 2,
} as const;

/** Bits that say what `setScores` must leave alone. */
export const Forbid = { Nothing: 0, Adding: 1, Raising: 2, Lowering: 4 } as const;

/** Members, each with a score that is not NaN. One may come more than once. */
export interface ScoredMembers extends Elements {
  scoreAt(index: number): number;
}

export interface Outcome {
  added: number;
  /** How many times a member that was there got another score. */
  rescored: number;
}

const outcome: Outcome = { added: 0, rescored: 0 };
const NOTHING: Outcome = { added: 0, rescored: 0 };

/** A list of one, to be re-aimed. */
class OneMember implements ScoredMembers {
  readonly count = 1;
  member = EMPTY;
  score = 0;

  at(): Slice {
    return this.member;
  }

  scoreAt(): number {
    return this.score;
  }
}

const one = new OneMember();

/** Gives each member its score in turn, creating the key as needed. The result is reused. */
export function setScores(key: Key, members: ScoredMembers, forbidden: number): Readonly<Outcome> {
  const exists = key.holds(ValueType.SortedSet);
  if ((forbidden & Forbid.Adding) === 0 && members.count > 0) admit(key, members);
  else if (exists) beginRemoval(key);
  else return NOTHING;
  const oldCount = memberCount(key);
  let changes = 0;
  for (let index = 0; index < members.count; index++) {
    // Adding 0 turns -0, which orders as 0 does, into 0.
    if (put(key, members.at(index), members.scoreAt(index) + 0, forbidden)) changes++;
  }
  finish(key, changes);
  outcome.added = memberCount(key) - oldCount;
  outcome.rescored = changes - outcome.added;
  return outcome;
}

/** As `setScores`, for one member. */
export function setScore(key: Key, member: Slice, score: number, forbidden: number): void {
  one.member = member;
  one.score = score;
  setScores(key, one, forbidden);
}

/** Returns how many of the members were there. */
export function removeMembers(key: Key, members: Elements): number {
  if (!key.holds(ValueType.SortedSet)) return 0;
  beginRemoval(key);
  const encoding = encodingOf(key);
  let removed = 0;
  for (let index = 0; index < members.count; index++) {
    const member = members.at(index);
    const place = encoding.find(key, member);
    if (place === NOWHERE) continue;
    encoding.remove(key, place);
    recordEdit(key, Operation.Remove, 0, 0, member);
    removed++;
  }
  finish(key, removed);
  return removed;
}

/** As `removeMembers`, for one. */
export function removeOne(key: Key, member: Slice): void {
  one.member = member;
  removeMembers(key, one);
}

/** Removes `count` members from rank `start` up, or as many as there are. */
export function removeRanks(key: Key, start: number, count: number): void {
  if (!key.holds(ValueType.SortedSet)) return;
  const length = memberCount(key);
  const removed = Math.min(count, length - start);
  if (removed <= 0) return endUnchanged(key);
  if (removed === length) return void key.remove("emptied");
  beginRemoval(key);
  encodingOf(key).removeRanks(key, start, removed);
  recordEdit(key, Operation.RemoveRanks, start, removed);
  finish(key, removed);
}

/** Refuses unless all the members can be added. Usually there is room even if every one is new. */
function admit(key: Key, members: Elements): void {
  let bytes = 0;
  let longest = 0;
  for (let index = 0; index < members.count; index++) {
    const { length } = members.at(index);
    bytes += recordBytes(length);
    longest = Math.max(longest, length);
  }
  key.shard.admitValue(longest);
  let contentBytes = contentBytesWith(key, members.count, bytes);
  if (!hasRoomFor(key, contentBytes)) contentBytes = exactContentBytes(key, members);
  const newBytes = contentBytes - (key.exists() ? key.contentBytes : 0);
  beginChange(key, ValueType.SortedSet, contentBytes, newBytes);
}

function exactContentBytes(key: Key, members: Elements): number {
  const added = new ScratchSet(key.shard.store.hasher);
  let bytes = 0;
  for (let index = 0; index < members.count; index++) {
    const member = members.at(index);
    if (key.exists() && encodingOf(key).find(key, member) !== NOWHERE) continue;
    const known = added.count;
    if (added.add(member) === known) bytes += recordBytes(member.length);
  }
  return contentBytesWith(key, added.count, bytes);
}

/** Returns whether anything changed. */
function put(key: Key, member: Slice, score: number, forbidden: number): boolean {
  const encoding = encodingOf(key);
  const place = encoding.find(key, member);
  if (place === NOWHERE) {
    if ((forbidden & Forbid.Adding) !== 0) return false;
    if (isPacked(key) && !staysPacked(key, member)) enlarge(key);
    encodingOf(key).insert(key, member, score);
  } else {
    const old = encoding.scoreAt(key, place);
    if (score === old || forbidsChange(forbidden, old, score)) return false;
    encoding.rescore(key, place, member, score);
  }
  recordEdit(key, Operation.Score, score, 0, member);
  return true;
}

function forbidsChange(forbidden: number, old: number, score: number): boolean {
  return (forbidden & (score > old ? Forbid.Raising : Forbid.Lowering)) !== 0;
}

function staysPacked(key: Key, member: Slice): boolean {
  return fitsPacked(packedCount(key) + 1, packedBytes(key) + recordBytes(member.length));
}

function finish(key: Key, changes: number): void {
  if (changes === 0) endUnchanged(key);
  else endChange(key, memberCount(key), key.contentBytes);
}

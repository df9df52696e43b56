/**
 * How a hash is stored once one of its fields has had a deadline. Its records are those of any hash,
 * with the deadline added as a float64:
 *
 *   packed:  | field | value | deadline, as an element that is empty if there is none |
 *   large:   | field | value | deadline, only if the blob's note says so |
 *
 * A large hash also gets a tree of those blobs' handles, in the order of their deadlines. Its other
 * blobs stay as they were, so a hash of any size takes this form in a bounded time.
 */

import { type Handle } from "../../../memory/allocator/blobs.ts";
import { type Region, Slice } from "../../../memory/bytes.ts";
import { noteOf } from "../../../memory/allocator/extents.ts";
import { RowShape } from "../../../memory/tree/node.ts";
import { ANCHOR_WORDS, NO_ROW, Tree } from "../../../memory/tree/tree.ts";
import { DEADLINE_KEY_WORDS, deadlineAt, DeadlineKey } from "../../core/expiry/deadline_order.ts";
import { NEVER } from "../../core/entry.ts";
import type { Key } from "../../core/key.ts";
import { recordCount, type RecordVisitor } from "../elements/dictionary_storage.ts";
import { readElement } from "../elements/element.ts";
import { memberBlobs } from "../elements/members.ts";
import {
  isPacked,
  largeField,
  MEMBER_TABLE,
  packedEnd,
  packedStart,
  setLargeField,
} from "../elements/packed.ts";

/** The field of a large hash that leads to its tree's anchor. */
export const ORDER = MEMBER_TABLE + 1;
export const ORDER_ROWS: RowShape = new RowShape(DEADLINE_KEY_WORDS, DEADLINE_KEY_WORDS, {
  isRanked: true,
});
/** The note of a blob that ends in a deadline. */
export const HAS_DEADLINE = 1;

const tree = new Tree(ORDER_ROWS);
const firstLive = new DeadlineKey();

export const tableOf = (key: Key): Handle => largeField(key, MEMBER_TABLE) as Handle;

export function orderOf(key: Key): Tree {
  const { blobs } = key.shard;
  return tree.open(blobs, blobs.word(largeField(key, ORDER) as Handle));
}

/** One record, as it was last read. */
export class FieldRecord {
  readonly field = new Slice();
  readonly value = new Slice();
  deadline = NEVER;

  /** Returns where the record ends. */
  readPacked(region: Region, at: number, isTimed = true): number {
    const tail = readElement(region, readElement(region, at, this.field), this.value);
    const length = isTimed ? region.view.getUint8(tail) : 0;
    this.deadline = length === 0 ? NEVER : region.view.getFloat64(tail + 1, true);
    return isTimed ? tail + 1 + length : tail;
  }

  readLarge({ shard: { blobs, region, words } }: Key, handle: Handle): this {
    const tail = this.readPacked(region, blobs.offset(handle), false);
    const isTimed = noteOf(words, blobs.blockOf(handle)) === HAS_DEADLINE;
    if (isTimed) this.deadline = region.view.getFloat64(tail, true);
    return this;
  }
}

/** As `Tables.scan`, for a timed hash. Packed records all come in one step. */
export function scanRecords(key: Key, cursor: number, count: number, visit: RecordVisitor): number {
  const { region, tables } = key.shard;
  // A record of its own, so that `visit` may read or write other hashes.
  const record = new FieldRecord();
  if (!isPacked(key)) {
    return tables.scan(tableOf(key), cursor, count, (handle) => {
      record.readLarge(key, handle as Handle);
      visit(record.field, record.value, record.deadline);
    });
  }
  for (let at = packedStart(key), end = packedEnd(key); at < end;) {
    at = record.readPacked(region, at);
    visit(record.field, record.value, record.deadline);
  }
  return 0;
}

const passing = new FieldRecord();

/** The earliest deadline in a timed hash, or `NEVER` if no field has one. */
export function firstDeadline(key: Key): number {
  const { region, words } = key.shard;
  if (!isPacked(key)) {
    const row = orderOf(key).first();
    return row === NO_ROW ? NEVER : deadlineAt(words, row);
  }
  let first = Infinity;
  for (let at = packedStart(key), end = packedEnd(key); at < end;) {
    at = passing.readPacked(region, at);
    if (passing.deadline !== NEVER && passing.deadline < first) first = passing.deadline;
  }
  return first === Infinity ? NEVER : first;
}

/** The latest deadline in a timed hash, or `NEVER` if any field has none. */
export function lastDeadline(key: Key): number {
  if (!isPacked(key)) {
    const order = orderOf(key);
    const areAllTimed = order.size > 0 && order.size === recordCount(key);
    return areAllTimed ? deadlineAt(key.shard.words, order.last()) : NEVER;
  }
  let last = NEVER;
  for (let at = packedStart(key), end = packedEnd(key); at < end;) {
    at = passing.readPacked(key.shard.region, at);
    if (passing.deadline === NEVER) return NEVER;
    last = Math.max(last, passing.deadline);
  }
  return last;
}

/** How many fields of a timed hash have a deadline no later than `now`. */
export function countDue(key: Key, now: number): number {
  let count = 0;
  if (isPacked(key)) {
    scanRecords(key, 0, Infinity, (_field, _value, deadline) => {
      if (deadline !== NEVER && deadline <= now) count++;
    });
    return count;
  }
  const order = orderOf(key);
  order.find(firstLive.set(now + 1, 0));
  return order.rank();
}

export function timedBlobs(key: Key): Handle[] {
  if (isPacked(key)) return [];
  const handles = memberBlobs(key.shard, tableOf(key));
  handles.push(largeField(key, ORDER) as Handle);
  return orderOf(key).listNodes(handles);
}

export function createOrder(key: Key): void {
  const { blobs, words } = key.shard;
  const anchor = blobs.allocate(ANCHOR_WORDS * 4);
  words.fill(0, blobs.word(anchor), blobs.word(anchor) + ANCHOR_WORDS);
  setLargeField(key, ORDER, anchor);
}

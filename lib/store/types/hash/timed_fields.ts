/**
 * Reads and writes of a hash whose fields have deadlines, or are about to get one. A field whose
 * deadline has passed counts as missing, whether or not `ElementExpiry` has removed it yet.
 */

import type { Handle } from "../../../memory/allocator/blobs.ts";
import { Slice } from "../../../memory/bytes.ts";
import type { ElementDeadlines } from "../../core/collection.ts";
import { numberAt } from "../../core/expiry/deadline_order.ts";
import { NEVER, ValueType } from "../../core/entry.ts";
import type { Key } from "../../core/key.ts";
import {
  admitElements,
  beginChange,
  beginRemoval,
  endChange,
  endUnchanged,
  hasRoomFor,
  recordEdit,
} from "../elements/change.ts";
import { Operation } from "../elements/dictionary.ts";
import { recordCount, type RecordVisitor } from "../elements/dictionary_storage.ts";
import type { Elements } from "../elements/element.ts";
import { isPacked } from "../elements/packed.ts";
import { sampleIndexes } from "../elements/sampling.ts";
import {
  countDue,
  FieldRecord,
  firstDeadline,
  lastDeadline,
  orderOf,
  scanRecords,
  tableOf,
} from "./timed_layout.ts";
import { MAX_DEADLINE_BYTES, TimedStorage } from "./timed_storage.ts";

/** The latest deadline that a field can have, as in Redis. A later one is stored as this. */
export const MAX_FIELD_DEADLINE = 2 ** 46 - 1;
/** In place of a deadline for `put`: each field keeps the one that it has. */
export const KEEP_DEADLINE = -1;
/** In place of a deadline for `changeFields`: the fields go. */
export const REMOVE_FIELD = -2;

/** Removing a field costs about as much as passing this many. */
const PASSED_PER_REMOVAL = 8;

const records = new TimedStorage();

export const fieldDeadlines: ElementDeadlines = {
  count: recordCount,
  first: firstDeadline,
  last: lastDeadline,

  removeDue(key, limit) {
    records.open(key);
    let removed = 0;
    for (; removed < limit && records.findDue(key, key.store.now); removed++) {
      recordEdit(key, Operation.Remove, 0, 0, records.field);
      records.remove(key);
    }
    key.shard.setContentBytes(key, records.contentBytes);
    return removed;
  },
};

export function verifyTimed(key: Key): void {
  records.verify(key);
}

export function liveCount(key: Key): number {
  return recordCount(key) - (hasDueFields(key) ? countDue(key, key.store.now) : 0);
}

/** The field's record, until the next call or write. The hash may be a plain one. */
export function findLive(key: Key, field: Slice): FieldRecord | null {
  records.open(key);
  return isLive(key, field) ? records : null;
}

/**
 * Precedes a read of `count` fields. If it must pass many expired ones to find them, this removes a share
 * of those. Repeated reads then cost, in all, a few times what removing them does.
 */
export function clearWay(key: Key, count: number): void {
  if (!isMostlyDue(key) || isBestReadByRank(key)) return;
  const size = liveCount(key);
  const passed = (recordCount(key) - size) * Math.min(count / size, 1);
  if (passed >= PASSED_PER_REMOVAL) key.shard.elementExpiry.check(key, passed / PASSED_PER_REMOVAL);
}

export function scanLive(key: Key, cursor: number, count: number, visit: RecordVisitor): number {
  if (cursor === 0 && count >= liveCount(key) && isBestReadByRank(key)) {
    const visitAt = visitorByRank(key, visit);
    for (let index = 0, size = liveCount(key); index < size; index++) visitAt(index);
    return 0;
  }
  return scanRecords(key, cursor, count, (field, value, deadline) => {
    if (!key.store.isPast(deadline)) visit(field, value, deadline);
  });
}

/** Visits `sampleSize` fields, picked at random. */
export function sampleLive(key: Key, count: number, visit: RecordVisitor): void {
  const size = liveCount(key);
  if (isBestReadByRank(key)) {
    return sampleIndexes(size, count, key.store.chance, visitorByRank(key, visit));
  }
  // Picking again after each miss beats a scan if few fields are wanted, or most picks are hits.
  const isRetryingQuicker = Math.abs(count) * 4 <= size || (count < 0 && !isMostlyDue(key));
  if (isRetryingQuicker && !isPacked(key)) return sampleByRetrying(key, count, visit);
  const live: Slice[] = [];
  scanLive(key, 0, Infinity, ({ region, start, length }) => {
    live.push(new Slice().point(region, start, length));
  });
  sampleIndexes(size, count, key.store.chance, (index) => {
    const { field, value, deadline } = findLive(key, live[index])!;
    visit(field, value, deadline);
  });
}

function isMostlyDue(key: Key): boolean {
  return liveCount(key) * 2 < recordCount(key);
}

/** Whether the table is mostly of expired fields, and the order of deadlines has all the others. */
function isBestReadByRank(key: Key): boolean {
  return !isPacked(key) && orderOf(key).size === recordCount(key) && isMostlyDue(key);
}

/** Returns a function that visits the live field at an index, in the order of deadlines. */
function visitorByRank(key: Key, visit: RecordVisitor): (index: number) => void {
  const dueCount = countDue(key, key.store.now);
  const record = new FieldRecord();
  return (index) => {
    record.readLarge(key, numberAt(key.shard.words, orderOf(key).at(dueCount + index)) as Handle);
    visit(record.field, record.value, record.deadline);
  };
}

function sampleByRetrying(key: Key, count: number, visit: RecordVisitor): void {
  const { shard, store } = key;
  const record = new FieldRecord();
  const picked = new Set<Handle>();
  for (let left = Math.abs(count); left > 0;) {
    const handle = shard.tables.random(tableOf(key), store.chance) as Handle;
    if (picked.has(handle) || store.isPast(record.readLarge(key, handle).deadline)) continue;
    if (count > 0) picked.add(handle);
    visit(record.field, record.value, record.deadline);
    left--;
  }
}

/** Writes fields and their values, all with one deadline. Returns how many are new. */
export function putTimed(key: Key, elements: Elements, deadline: number): number {
  const count = elements.count / 2;
  const bytes = admitElements(key, elements, 1) + count * MAX_DEADLINE_BYTES;
  const deadlineFor = (wasLive: boolean): number =>
    deadline !== KEEP_DEADLINE ? storable(deadline) : wasLive ? records.deadline : NEVER;
  const first = beginGrowth(key, count, bytes, () => {
    let [moreRecords, moreBytes] = [0, 0];
    for (let index = 0; index < elements.count; index += 2) {
      const isStored = records.find(key, elements.at(index));
      if (!isStored) moreRecords++;
      const wanted = deadlineFor(isStored);
      moreBytes += records.growthTo(elements.at(index), elements.at(index + 1), wanted);
    }
    return [moreRecords, moreBytes];
  });
  if (!key.hasTimedElements) records.makeTimed(key);
  let added = 0;
  for (let index = 0; index < elements.count; index += 2) {
    const [field, value] = [elements.at(index), elements.at(index + 1)];
    const wasLive = isLive(key, field);
    const wanted = deadlineFor(wasLive);
    if (!wasLive) added++;
    records.write(key, field, value, wanted);
    recordEdit(key, Operation.Put, wanted, 0, field, value);
  }
  end(key, first, records.count);
  return added;
}

/** As `Hashes.changeFields`, for a key that exists. The hash may be a plain one. */
export function changeFields(key: Key, fields: Elements, deadline: number): number {
  const first = deadline > NEVER ? beginTiming(key, fields) : beginShrinking(key);
  const wanted = storable(deadline);
  let changed = 0;
  for (let index = 0; index < fields.count; index++) {
    const field = fields.at(index);
    if (!isLive(key, field) || records.deadline === wanted) continue;
    changeField(key, field, wanted);
    changed++;
  }
  const leavesOnlyDue = key.hasTimedElements && key.store.isPast(lastDeadline(key));
  if (changed === 0) endUnchanged(key);
  else end(key, first, deadline === REMOVE_FIELD && leavesOnlyDue ? 0 : records.count);
  return changed;
}

/** `field` has just been found. */
function changeField(key: Key, field: Slice, deadline: number): void {
  if (deadline === REMOVE_FIELD) {
    records.remove(key);
    return recordEdit(key, Operation.Remove, 0, 0, field);
  }
  if (!key.hasTimedElements) {
    records.makeTimed(key);
    records.find(key, field);
  }
  records.setDeadline(key, field, deadline);
  recordEdit(key, Operation.SetDeadline, deadline, 0, field);
}

function storable(deadline: number): number {
  return Math.min(Math.ceil(deadline), MAX_FIELD_DEADLINE);
}

function isLive(key: Key, field: Slice): boolean {
  return records.find(key, field) && !key.store.isPast(records.deadline);
}

function hasDueFields(key: Key): boolean {
  return key.store.isPast(firstDeadline(key));
}

// Each of the next three opens `records`, and returns the hash's earliest deadline, for `end`.

function beginShrinking(key: Key): number {
  beginRemoval(key);
  records.open(key);
  return key.shard.elementExpiry.firstOf(key);
}

function beginTiming(key: Key, fields: Elements): number {
  return beginGrowth(key, 0, fields.count * MAX_DEADLINE_BYTES, () => {
    let moreBytes = 0;
    for (let index = 0; index < fields.count; index++) {
      if (!records.find(key, fields.at(index))) continue;
      moreBytes += records.growthTo(records.field, records.value, MAX_FIELD_DEADLINE);
    }
    return [0, moreBytes];
  });
}

/** Admits at most this many more records and bytes or, if room is short, what `measure` finds. */
function beginGrowth(
  key: Key,
  mostRecords: number,
  mostBytes: number,
  measure: () => [records: number, bytes: number],
): number {
  const oldBytes = key.exists() ? key.contentBytes : 0;
  let contentBytes = records.open(key).mostContentBytes(mostRecords, mostBytes);
  if (!hasRoomFor(key, contentBytes)) contentBytes = records.mostContentBytes(...measure());
  beginChange(key, ValueType.Hash, contentBytes, Math.max(contentBytes - oldBytes, mostBytes));
  // To make room, that may have expired keys, and so looked this one up again.
  records.open(key);
  return key.shard.elementExpiry.firstOf(key);
}

function end(key: Key, formerFirst: number, length: number): void {
  const { elementExpiry } = key.shard;
  elementExpiry.reschedule(key, formerFirst, elementExpiry.firstOf(key));
  endChange(key, length, records.contentBytes);
}

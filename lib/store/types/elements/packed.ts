/**
 * The value in a collection's entry: its elements while they are few, and after that a few 32-bit
 * fields that lead to its blobs. A collection that has become large stays so.
 *
 *   packed:  | record count | record | record | …
 *   large:   | LARGE | field | field | …
 *
 * A record is what the type counts as one: a member, or a field and its value.
 */

import { type Handle, NO_HANDLE } from "../../../memory/allocator/blobs.ts";
import { moveBytes, Region, sameBytes, Slice } from "../../../memory/bytes.ts";
import { HEADER_WORDS, MAX_KEY_BYTES, META, typeOf, ValueType } from "../../core/entry.ts";
import type { Key } from "../../core/key.ts";
import type { Shard } from "../../core/shard.ts";
import { lengthBytes, readLength, skipElement } from "./element.ts";

export const MAX_PACKED_COUNT = 128;
export const MAX_PACKED_BYTES = 4096;

/** No record is at this offset. */
export const NOT_FOUND = 0;

/** The field in which a large hash, set or sorted set keeps its table of members. */
export const MEMBER_TABLE = 0;

const LARGE = 0xff;
const HEADER_BYTES = 1;

/** Whether this many records, taking this many bytes together, may be packed. */
export function fitsPacked(count: number, recordBytes: number): boolean {
  return count <= MAX_PACKED_COUNT && recordBytes <= MAX_PACKED_BYTES;
}

/** What packed records count for: their bytes, and the sixteenth that an entry keeps to grow in. */
export function packedContentBytes(recordBytes: number): number {
  return HEADER_BYTES + recordBytes + (recordBytes >>> 4);
}

/** Makes a key that has been looked up an empty packed collection. */
export function createPacked(key: Key, type: ValueType): void {
  key.shard.create(key, type, HEADER_BYTES);
  key.shard.region.view.setUint8(key.valueOffset, 0);
}

export function isPacked(key: Key): boolean {
  return key.shard.region.view.getUint8(key.valueOffset) !== LARGE;
}

export function packedCount(key: Key): number {
  return key.shard.region.view.getUint8(key.valueOffset);
}

/** What the records take together. */
export function packedBytes(key: Key): number {
  return key.valueBytes - HEADER_BYTES;
}

/** Where the first record starts in the shard's region. */
export function packedStart(key: Key): number {
  return key.valueOffset + HEADER_BYTES;
}

export function packedEnd(key: Key): number {
  return packedStart(key) + packedBytes(key);
}

/** The record that starts with `member`, among records of `width` elements, or `NOT_FOUND`. */
export function findPacked(key: Key, member: Slice, width: 1 | 2 | 3): number {
  const { region } = key.shard;
  const { view } = region;
  const wanted = member.length;
  // Members tend to share a prefix, so the last byte tells most of them apart.
  const lastByte = wanted === 0 ? 0 : member.at(wanted - 1);
  const end = packedEnd(key);
  for (let at = packedStart(key); at < end;) {
    const length = readLength(view, at, 1);
    const next = at + lengthBytes(length) + length;
    if (
      length === wanted && view.getUint8(next - 1) === lastByte &&
      sameBytes(region, next - length, member.region, member.start, length)
    ) return at;
    at = width === 1 ? next : skipElement(region, next);
    if (width === 3) at = skipElement(region, at);
  }
  return NOT_FOUND;
}

/**
 * Replaces `removedBytes` at `at` with `addedBytes` for the caller to fill in. The entry may move:
 * returns where `at` is now.
 */
export function splicePacked(
  key: Key,
  at: number,
  removedBytes: number,
  addedBytes: number,
  countChange: number,
): number {
  const { shard } = key;
  const position = at - key.valueOffset;
  const oldBytes = HEADER_BYTES + packedBytes(key);
  const growth = addedBytes - removedBytes;
  if (growth > 0) shard.resize(key, oldBytes + growth);
  const value = key.valueOffset;
  const tail = position + removedBytes;
  moveBytes(shard.region, value + tail, value + tail + growth, oldBytes - tail);
  shard.region.view.setUint8(value, shard.region.view.getUint8(value) + countChange);
  if (growth < 0) shard.resize(key, oldBytes + growth);
  return key.valueOffset + position;
}

const formerRecords = new Slice().point(new Region(new Uint8Array(MAX_PACKED_BYTES)), 0, 0);

/**
 * Makes a packed collection a large one, with fields that are all 0. Returns a copy of its records,
 * valid until the next call, for the caller to add again.
 */
export function unpack(key: Key, fieldCount: number): Slice {
  const { shard } = key;
  formerRecords.length = packedBytes(key);
  formerRecords.region.bytes.set(shard.region.bytes.subarray(packedStart(key), packedEnd(key)));
  shard.resize(key, HEADER_BYTES + fieldCount * 4);
  shard.region.view.setUint8(key.valueOffset, LARGE);
  for (let field = 0; field < fieldCount; field++) setLargeField(key, field, 0);
  return formerRecords;
}

/** Where the fields start in the shard's region, for a type that reads several at once. */
export function largeFieldsStart(key: Key): number {
  return key.valueOffset + HEADER_BYTES;
}

export function largeField(key: Key, field: number): number {
  return key.shard.region.view.getUint32(largeFieldsStart(key) + field * 4, true);
}

export function setLargeField(key: Key, field: number, value: number): void {
  key.shard.region.view.setUint32(largeFieldsStart(key) + field * 4, value, true);
}

/** For prefetching: the table of members of what may be an entry, read without the lock. */
export function guessMemberTable(shard: Shard, entry: number): Handle {
  const { view } = shard.region;
  const meta = shard.words[entry + META];
  const type = typeOf(meta);
  const value = (entry + HEADER_WORDS) * 4 + (meta & MAX_KEY_BYTES);
  const field = value + HEADER_BYTES + MEMBER_TABLE * 4;
  const hasTable = entry !== 0 && type >= ValueType.Hash && type <= ValueType.SortedSet &&
    field + 4 <= shard.pool.arena.capacityBytes && view.getUint8(value) === LARGE;
  return hasTable ? view.getUint32(field, true) as Handle : NO_HANDLE;
}

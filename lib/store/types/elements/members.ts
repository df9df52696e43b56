/**
 * The members of a large collection: a table from each member's hash to a blob of its own.
 *
 *   member's blob:  | member, as an element | payload, which is the type's own … |
 *
 * Make, count, scan and visit the table itself with `shard.tables`; its references are the handles.
 */

import { type Handle, NO_HANDLE } from "../../../memory/allocator/blobs.ts";
import { sameBytes, Slice } from "../../../memory/bytes.ts";
import { invariant } from "../../../memory/invariant.ts";
import type { Shard } from "../../core/shard.ts";
import {
  elementBytes,
  lengthBytes,
  readElement,
  readLength,
  skipElement,
  writeElement,
} from "./element.ts";

/** The most that a blob adds to its bytes (22), and its share of a table at its sparsest (34). */
export const MEMBER_OVERHEAD_BYTES = 56;
/** Covers the smallest table, and makes sure that no collection counts for less once it is large. */
export const TABLE_OVERHEAD_BYTES = 256;

const GROUP_MEMBERS = 32;
/** What is read ahead ends up here, or the compiler would drop the reads. */
const sink = new Int32Array(1);

/** What a table counts for, given what its members and their payloads take together. */
export function tableContentBytes(count: number, recordBytes: number): number {
  return TABLE_OVERHEAD_BYTES + count * MEMBER_OVERHEAD_BYTES + recordBytes;
}

/** The hash that the functions below take. */
export function hashMember(shard: Shard, member: Slice): number {
  return shard.store.prefetcher.hashOfMember(member);
}

/** The member's blob, or `NO_HANDLE`. */
export function findMember(shard: Shard, table: Handle, hash: number, member: Slice): Handle {
  const { blobs, region, tables } = shard;
  for (let found = tables.first(table, hash); found !== 0; found = tables.next(hash)) {
    const at = blobs.offset(found as Handle);
    const length = readLength(region.view, at, 1);
    if (
      length === member.length &&
      sameBytes(region, at + lengthBytes(length), member.region, member.start, length)
    ) return found as Handle;
  }
  return NO_HANDLE;
}

/** Adds a member that is not there, with a payload for the caller to fill in. */
export function addMember(
  shard: Shard,
  table: Handle,
  hash: number,
  member: Slice,
  payloadBytes: number,
): Handle {
  const handle = shard.blobs.allocate(elementBytes(member.length) + payloadBytes);
  writeElement(shard.region, shard.blobs.offset(handle), member);
  shard.tables.insert(table, hash, handle);
  return handle;
}

export function removeMember(shard: Shard, table: Handle, hash: number, handle: Handle): void {
  shard.blobs.free(handle);
  shard.tables.remove(table, hash, handle);
}

/** Aims `into` at the member's bytes, and returns where its payload starts. */
export function readMember(shard: Shard, handle: Handle, into: Slice): number {
  return readElement(shard.region, shard.blobs.offset(handle), into);
}

/** Where the member's payload starts in the shard's region. It is not aligned. */
export function payloadOffset(shard: Shard, handle: Handle): number {
  return skipElement(shard.region, shard.blobs.offset(handle));
}

/**
 * As `Tables.scan`, giving where each member's blob starts in the shard's region. Members lie
 * scattered, so they are fetched in groups, whose waits for memory overlap.
 */
export function scanMembers(
  { blobs, tables, words }: Shard,
  table: Handle,
  cursor: number,
  count: number,
  visit: (offset: number) => void,
): number {
  const group: number[] = [];
  let size = 0;
  const visitGroup = (): void => {
    for (let index = 0; index < size; index++) group[index] = blobs.word(group[index] as Handle);
    for (let index = 0; index < size; index++) sink[0] ^= words[group[index]];
    for (let index = 0; index < size; index++) visit(group[index] * 4);
    size = 0;
  };
  const end = tables.scan(table, cursor, count, (handle) => {
    group[size++] = handle;
    if (size === GROUP_MEMBERS) visitGroup();
  });
  visitGroup();
  return end;
}

/** The blobs of the table and of every member. */
export function memberBlobs(shard: Shard, table: Handle): Handle[] {
  const handles = shard.tables.handles(table);
  shard.tables.forEach(table, (handle) => handles.push(handle as Handle));
  return handles;
}

/** Checks that each member is found, once. */
export function verifyMembers(shard: Shard, table: Handle): void {
  shard.tables.verify(table);
  const member = new Slice();
  shard.tables.forEach(table, (handle) => {
    readMember(shard, handle as Handle, member);
    const found = findMember(shard, table, hashMember(shard, member), member);
    invariant(found === handle, "a member is in its table once, under its hash");
  });
}

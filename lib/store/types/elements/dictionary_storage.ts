/**
 * How hashes and sets are stored: as records that are found by their first element. A hash's record
 * is a field and its value, and a set's is a member alone. Large, each record is a member's blob.
 * Nothing here admits, accounts, stamps or journals; `Dictionary` does.
 */

import { type Handle, NO_HANDLE } from "../../../memory/allocator/blobs.ts";
import { type Region, Slice } from "../../../memory/bytes.ts";
import { invariant } from "../../../memory/invariant.ts";
import { NEVER, NO_ENTRY } from "../../core/entry.ts";
import type { Key } from "../../core/key.ts";
import { elementBytes, readElement, skipElement, writeElement } from "./element.ts";
import {
  addMember,
  findMember,
  hashMember,
  memberBlobs,
  payloadOffset,
  removeMember,
  scanMembers,
  tableContentBytes,
  verifyMembers,
} from "./members.ts";
import {
  findPacked,
  fitsPacked,
  isPacked,
  largeField,
  MEMBER_TABLE,
  NOT_FOUND,
  packedBytes,
  packedContentBytes,
  packedCount,
  packedEnd,
  packedStart,
  setLargeField,
  splicePacked,
  unpack,
} from "./packed.ts";
import { randomIndex, sampleIndexes, sampleMembers } from "./sampling.ts";

/**
 * Sees one record, whose slices last until it returns. A set's value is empty. Only a hash's field
 * can have a deadline other than `NEVER`.
 */
export type RecordVisitor = (member: Slice, value: Slice, deadline: number) => void;

const tableOf = (key: Key): Handle => largeField(key, MEMBER_TABLE) as Handle;

export function recordCount(key: Key): number {
  return isPacked(key) ? packedCount(key) : key.shard.tables.count(tableOf(key));
}

export class DictionaryStorage {
  /** The member and value that `find` or `pick` came to. */
  readonly member = new Slice();
  readonly value = new Slice();
  /** What that record takes, or 0 when there was none. */
  foundBytes = 0;
  /** As of the last `open`, and the writes since. */
  count = 0;
  /** What all the records take, likewise. */
  bytes = 0;
  #packed = true;
  #table = NO_HANDLE;
  #at = NOT_FOUND;
  #handle = NO_HANDLE;
  #hash = 0;
  declare readonly width: 1 | 2;

  /** `width` is the number of elements in a record. */
  constructor(width: 1 | 2) {
    this.width = width;
  }

  /**
   * Reads the totals of a key that has been looked up; a missing one is empty and packed. `find`,
   * `write`, `remove` and `contentBytesWith` work on the key opened last.
   */
  open(key: Key): this {
    const exists = key.entry !== NO_ENTRY;
    this.#packed = !exists || isPacked(key);
    if (this.#packed) {
      this.count = exists ? packedCount(key) : 0;
      this.bytes = exists ? packedBytes(key) : 0;
    } else {
      this.#table = tableOf(key);
      this.count = key.shard.tables.count(this.#table);
      this.bytes = key.contentBytes - tableContentBytes(this.count, 0);
    }
    return this;
  }

  sizeOf(member: Slice, value: Slice): number {
    return elementBytes(member.length) + (this.width === 2 ? elementBytes(value.length) : 0);
  }

  /** What the key would count for with this many more records and bytes. */
  contentBytesWith(moreRecords: number, moreBytes: number): number {
    return contentBytes(this.#packed, this.count + moreRecords, this.bytes + moreBytes);
  }

  find(key: Key, member: Slice): boolean {
    const { shard } = key;
    if (this.#packed) {
      this.#at = this.count === 0 ? NOT_FOUND : findPacked(key, member, this.width);
    } else {
      this.#hash = hashMember(shard, member);
      this.#handle = findMember(shard, this.#table, this.#hash, member);
      this.#at = this.#handle === NO_HANDLE ? NOT_FOUND : shard.blobs.offset(this.#handle);
    }
    this.foundBytes = this.#at === NOT_FOUND
      ? 0
      : this.#read(shard.region, this.#at, this.member, this.value) - this.#at;
    return this.foundBytes > 0;
  }

  /** A member at random, until the next call or write. */
  pick(key: Key): Slice {
    const { blobs, region, store, tables } = key.shard;
    let at = packedStart(key);
    if (isPacked(key)) {
      const skipped = randomIndex(packedCount(key), store.chance) * this.width;
      for (let index = 0; index < skipped; index++) at = skipElement(region, at);
    } else {
      at = blobs.offset(tables.random(tableOf(key), store.chance) as Handle);
    }
    this.#read(region, at, this.member, this.value);
    return this.member;
  }

  /** Adds the member that `find` has just missed, or replaces the value that it has just found. */
  write(key: Key, member: Slice, value: Slice): void {
    const { shard } = key;
    const size = this.sizeOf(member, value);
    const added = this.foundBytes === 0 ? 1 : 0;
    this.count += added;
    this.bytes += size - this.foundBytes;
    if (this.#packed && !fitsPacked(this.count, this.bytes)) {
      this.#unpack(key);
      this.find(key, member);
    }
    let at: number;
    if (this.#packed) {
      at = splicePacked(key, added ? packedEnd(key) : this.#at, this.foundBytes, size, added);
      at = writeElement(shard.region, at, member);
    } else if (added) {
      at = this.#addMember(key, this.#hash, member, size);
    } else {
      shard.blobs.resize(this.#handle, size);
      at = payloadOffset(shard, this.#handle);
    }
    if (this.width === 2) writeElement(shard.region, at, value);
  }

  /** Removes the record that `find` has just found. */
  remove(key: Key): void {
    if (this.#packed) splicePacked(key, this.#at, this.foundBytes, 0, -1);
    else removeMember(key.shard, this.#table, this.#hash, this.#handle);
    this.count--;
    this.bytes -= this.foundBytes;
  }

  /** As `Tables.scan`. Packed records all come in one step, in the order they were added. */
  scan(key: Key, cursor: number, count: number, visit: RecordVisitor): number {
    const visitAt = this.#visitor(key, visit);
    if (!isPacked(key)) return scanMembers(key.shard, tableOf(key), cursor, count, visitAt);
    const end = packedEnd(key);
    for (let at = packedStart(key); at < end;) at = visitAt(at);
    return 0;
  }

  /** Visits `sampleSize` records. */
  sample(key: Key, count: number, visit: RecordVisitor): void {
    const { shard } = key;
    const visitAt = this.#visitor(key, visit);
    if (!isPacked(key)) {
      return sampleMembers(shard, tableOf(key), count, (at) => visitAt(shard.blobs.offset(at)));
    }
    const starts = [packedStart(key)];
    for (let index = 1; index < packedCount(key); index++) {
      starts.push(this.#read(shard.region, starts[index - 1], this.member, this.value));
    }
    sampleIndexes(starts.length, count, shard.store.chance, (index) => visitAt(starts[index]));
  }

  blobs(key: Key): Handle[] {
    return isPacked(key) ? [] : memberBlobs(key.shard, tableOf(key));
  }

  verify(key: Key): void {
    const members = new Set<string>();
    let bytes = 0;
    this.scan(key, 0, Infinity, (member, value) => {
      members.add(member.toLatin1());
      bytes += this.sizeOf(member, value);
    });
    const packed = isPacked(key);
    invariant(
      members.size > 0 && members.size === recordCount(key),
      "members are counted once",
    );
    invariant(!packed || fitsPacked(members.size, bytes), "packed records are few and small");
    invariant(
      key.contentBytes === contentBytes(packed, members.size, bytes),
      "records count for what the formula says",
    );
    if (!packed) verifyMembers(key.shard, tableOf(key));
  }

  /** Returns where the record ends. */
  #read(region: Region, at: number, member: Slice, value: Slice): number {
    const next = readElement(region, at, member);
    return this.width === 2 ? readElement(region, next, value) : next;
  }

  /** Has slices of its own, so that `visit` may read or write other collections. */
  #visitor(key: Key, visit: RecordVisitor): (at: number) => number {
    const member = new Slice();
    const value = new Slice();
    return (at) => {
      const end = this.#read(key.shard.region, at, member, value);
      visit(member, value, NEVER);
      return end;
    };
  }

  /** Returns where the value goes. */
  #addMember(key: Key, hash: number, member: Slice, size: number): number {
    const payloadBytes = size - elementBytes(member.length);
    return payloadOffset(key.shard, addMember(key.shard, this.#table, hash, member, payloadBytes));
  }

  #unpack(key: Key): void {
    const { shard } = key;
    const { member, value } = this;
    const { region, length } = unpack(key, 1);
    this.#packed = false;
    this.#table = shard.tables.create();
    setLargeField(key, MEMBER_TABLE, this.#table);
    for (let at = 0; at < length;) {
      const end = this.#read(region, at, member, value);
      const payload = this.#addMember(key, hashMember(shard, member), member, end - at);
      if (this.width === 2) writeElement(shard.region, payload, value);
      at = end;
    }
  }
}

/** What records count for. They are packed only if they may be and they fit. */
export function contentBytes(mayPack: boolean, count: number, recordBytes: number): number {
  return mayPack && fitsPacked(count, recordBytes)
    ? packedContentBytes(recordBytes)
    : tableContentBytes(count, recordBytes);
}

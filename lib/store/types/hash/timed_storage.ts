/**
 * Changes the records that timed_layout.ts lays out. Except for `write` and `setDeadline`, which need
 * `makeTimed`, all this works on a plain hash too. Nothing here looks at the clock, admits, stamps or
 * journals; timed_fields.ts does.
 */

import { type Handle, NO_HANDLE } from "../../../memory/allocator/blobs.ts";
import { Slice } from "../../../memory/bytes.ts";
import { setNote } from "../../../memory/allocator/extents.ts";
import { invariant } from "../../../memory/invariant.ts";
import { BLOB_OVERHEAD_BYTES } from "../../../memory/tree/node.ts";
import { ANCHOR_WORDS, NO_ROW } from "../../../memory/tree/tree.ts";
import { deadlineAt, DeadlineKey, numberAt } from "../../core/expiry/deadline_order.ts";
import { SCHEDULE_BYTES } from "../../core/expiry/element_expiry.ts";
import { NEVER, NO_ENTRY } from "../../core/entry.ts";
import type { Key } from "../../core/key.ts";
import { recordCount } from "../elements/dictionary_storage.ts";
import { elementBytes, writeElement } from "../elements/element.ts";
import {
  addMember,
  findMember,
  hashMember,
  removeMember,
  tableContentBytes,
  verifyMembers,
} from "../elements/members.ts";
import {
  findPacked,
  fitsPacked,
  isPacked,
  MEMBER_TABLE,
  NOT_FOUND,
  packedBytes,
  packedContentBytes,
  packedEnd,
  packedStart,
  setLargeField,
  splicePacked,
  unpack,
} from "../elements/packed.ts";
import {
  createOrder,
  FieldRecord,
  HAS_DEADLINE,
  ORDER,
  ORDER_ROWS,
  orderOf,
  scanRecords,
  tableOf,
} from "./timed_layout.ts";

const DEADLINE_BYTES = 8;
/** What a deadline counts for in a large hash. No deadline adds more than this to any record. */
export const MAX_DEADLINE_BYTES: number = DEADLINE_BYTES + ORDER_ROWS.rowBytes;
const LARGE_BASE_BYTES = SCHEDULE_BYTES + 4 + BLOB_OVERHEAD_BYTES + ANCHOR_WORDS * 4 +
  ORDER_ROWS.treeBytes;

const wanted = new DeadlineKey();

/** Finds and changes the records of the hash that was opened last. It is the record last found. */
export class TimedStorage extends FieldRecord {
  /** As of the last `open`, and the writes since. */
  count = 0;
  /** What the records count for together, likewise. */
  #bytes = 0;
  #isPacked = true;
  #isTimed = false;
  /** What the record that was found counts for, or 0 when there was none. */
  #foundBytes = 0;
  #at = NOT_FOUND;
  #handle = NO_HANDLE;
  #hash = 0;

  /** Reads the totals of a key that has been looked up. A missing one is empty, plain and packed. */
  open(key: Key): this {
    const exists = key.entry !== NO_ENTRY;
    this.#isTimed = exists && key.hasTimedElements;
    this.#isPacked = !exists || isPacked(key);
    this.count = exists ? recordCount(key) : 0;
    this.#bytes = 0;
    if (exists) {
      this.#bytes = this.#isPacked ? packedBytes(key) : key.contentBytes - this.contentBytes;
    }
    return this;
  }

  get contentBytes(): number {
    if (this.#isPacked) {
      return packedContentBytes(this.#bytes) + (this.#isTimed ? SCHEDULE_BYTES : 0);
    }
    return tableContentBytes(this.count, this.#bytes) + (this.#isTimed ? LARGE_BASE_BYTES : 0);
  }

  /** The most that the hash counts for once it is timed, and has grown by this much of `growthTo`. */
  mostContentBytes(moreRecords: number, moreBytes: number): number {
    const count = this.count + moreRecords;
    let bytes = this.#bytes + moreBytes;
    if (this.#isPacked) {
      if (!this.#isTimed) bytes += count;
      if (fitsPacked(count, bytes)) return packedContentBytes(bytes) + SCHEDULE_BYTES;
      bytes += count * ORDER_ROWS.rowBytes;
    }
    return tableContentBytes(count, bytes) + LARGE_BASE_BYTES;
  }

  /** What `write` would add to the records, after the last `find`. */
  growthTo(field: Slice, value: Slice, deadline: number): number {
    return Math.max(this.#sizeOf(field, value, deadline) - this.#foundBytes, 0);
  }

  find(key: Key, field: Slice): boolean {
    const { shard } = key;
    if (!this.#isPacked) {
      this.#hash = hashMember(shard, field);
      return this.#readLarge(key, findMember(shard, tableOf(key), this.#hash, field));
    }
    this.#at = this.count === 0 ? NOT_FOUND : findPacked(key, field, this.#isTimed ? 3 : 2);
    this.#foundBytes = this.#at === NOT_FOUND
      ? 0
      : this.readPacked(shard.region, this.#at, this.#isTimed) - this.#at;
    return this.#foundBytes > 0;
  }

  /** As `find`, for any field of a timed hash that has a deadline no later than `now`. */
  findDue(key: Key, now: number): boolean {
    const { shard } = key;
    if (this.#isPacked) {
      for (let at = packedStart(key), end = packedEnd(key); at < end; at += this.#foundBytes) {
        this.#foundBytes = this.readPacked(shard.region, this.#at = at) - at;
        if (this.deadline !== NEVER && this.deadline <= now) return true;
      }
      return false;
    }
    const row = orderOf(key).first();
    if (row === NO_ROW || deadlineAt(shard.words, row) > now) return false;
    this.#readLarge(key, numberAt(shard.words, row) as Handle);
    this.#hash = hashMember(shard, this.field);
    return true;
  }

  /** Gives a plain hash this form. What `find` came to is lost. */
  makeTimed(key: Key): void {
    key.shard.elementExpiry.markTimed(key);
    this.#isTimed = true;
    if (!this.#isPacked) {
      key.shard.resize(key, key.valueBytes + 4);
      return createOrder(key);
    }
    const records = Slice.of(key.shard.region.bytes.slice(packedStart(key), packedEnd(key)));
    splicePacked(key, packedStart(key), records.length, 0, -this.count);
    this.#addAgain(key, records, false);
  }

  /** Adds the field that `find` has just missed, or replaces what it has just found. */
  write(key: Key, field: Slice, value: Slice, deadline: number): void {
    const { shard } = key;
    const added = this.#foundBytes === 0 ? 1 : 0;
    if (this.#unpackFor(key, added, this.#sizeOf(field, value, deadline))) this.find(key, field);
    const size = this.#sizeOf(field, value, deadline);
    const tailAt = elementBytes(field.length) + elementBytes(value.length);
    let at: number;
    if (this.#isPacked) {
      at = splicePacked(key, added ? packedEnd(key) : this.#at, this.#foundBytes, size, added);
      writeElement(shard.region, at, field);
    } else {
      const blobBytes = tailAt + (deadline === NEVER ? 0 : DEADLINE_BYTES);
      if (added) {
        const payloadBytes = blobBytes - elementBytes(field.length);
        this.#handle = addMember(shard, tableOf(key), this.#hash, field, payloadBytes);
      } else {
        this.#leaveOrder(key);
        shard.blobs.resize(this.#handle, blobBytes);
      }
      at = shard.blobs.offset(this.#handle);
    }
    writeElement(shard.region, at + elementBytes(field.length), value);
    this.#writeDeadline(key, at + tailAt, deadline);
    this.count += added;
    this.#bytes += size - this.#foundBytes;
  }

  /** Changes the deadline of `field`, which `find` has just found. */
  setDeadline(key: Key, field: Slice, deadline: number): void {
    const { blobs } = key.shard;
    if (this.#unpackFor(key, 0, this.#sizeOf(field, this.value, deadline))) this.find(key, field);
    const size = this.#sizeOf(field, this.value, deadline);
    const tailAt = elementBytes(field.length) + elementBytes(this.value.length);
    let tail: number;
    if (this.#isPacked) {
      tail = splicePacked(key, this.#at + tailAt, this.#foundBytes - tailAt, size - tailAt, 0);
    } else {
      this.#leaveOrder(key);
      blobs.resize(this.#handle, tailAt + (deadline === NEVER ? 0 : DEADLINE_BYTES));
      tail = blobs.offset(this.#handle) + tailAt;
    }
    this.#writeDeadline(key, tail, deadline);
    this.#bytes += size - this.#foundBytes;
  }

  /** Removes the record that has just been found. */
  remove(key: Key): void {
    if (this.#isPacked) {
      splicePacked(key, this.#at, this.#foundBytes, 0, -1);
    } else {
      this.#leaveOrder(key);
      removeMember(key.shard, tableOf(key), this.#hash, this.#handle);
    }
    this.count--;
    this.#bytes -= this.#foundBytes;
  }

  verify(key: Key): void {
    this.open(key);
    const fields = new Set<string>();
    let [bytes, deadlines] = [0, 0];
    scanRecords(key, 0, Infinity, (field, value, deadline) => {
      fields.add(field.toLatin1());
      bytes += this.#sizeOf(field, value, deadline);
      if (this.#isPacked || deadline === NEVER) return;
      deadlines++;
      this.find(key, field);
      const row = orderOf(key).find(wanted.set(deadline, this.#handle));
      invariant(row !== NO_ROW, "a field's deadline is in the tree");
    });
    invariant(fields.size > 0 && fields.size === this.count, "fields are counted once");
    invariant(bytes === this.#bytes && key.contentBytes === this.contentBytes, "bytes add up");
    if (this.#isPacked) return invariant(fitsPacked(this.count, bytes), "packed fields are few");
    invariant(orderOf(key).size === deadlines, "the tree has only fields' deadlines");
    verifyMembers(key.shard, tableOf(key));
  }

  #sizeOf(field: Slice, value: Slice, deadline: number): number {
    const bytes = elementBytes(field.length) + elementBytes(value.length);
    if (!this.#isPacked) return deadline === NEVER ? bytes : bytes + MAX_DEADLINE_BYTES;
    return bytes + elementBytes(deadline === NEVER ? 0 : DEADLINE_BYTES);
  }

  #readLarge(key: Key, handle: Handle): boolean {
    this.#handle = handle;
    this.#foundBytes = 0;
    if (handle === NO_HANDLE) return false;
    this.readLarge(key, handle);
    this.#foundBytes = this.#sizeOf(this.field, this.value, this.deadline);
    return true;
  }

  #writeDeadline(key: Key, at: number, deadline: number): void {
    const { blobs, region: { view }, words } = key.shard;
    const hasOne = deadline !== NEVER;
    if (this.#isPacked) view.setUint8(at++, hasOne ? DEADLINE_BYTES : 0);
    else setNote(words, blobs.blockOf(this.#handle), hasOne ? HAS_DEADLINE : 0);
    if (!hasOne) return;
    view.setFloat64(at, deadline, true);
    if (this.#isPacked) return;
    const order = orderOf(key);
    order.find(wanted.set(deadline, this.#handle));
    order.insert(wanted);
  }

  #leaveOrder(key: Key): void {
    if (this.deadline === NEVER) return;
    const order = orderOf(key);
    order.find(wanted.set(this.deadline, this.#handle));
    order.remove();
  }

  /** Makes the hash large if the record that was looked for would not fit packed at this size. */
  #unpackFor(key: Key, added: number, size: number): boolean {
    const bytes = this.#bytes + size - this.#foundBytes;
    if (!this.#isPacked || fitsPacked(this.count + added, bytes)) return false;
    const records = unpack(key, ORDER + 1);
    this.#isPacked = false;
    setLargeField(key, MEMBER_TABLE, key.shard.tables.create());
    createOrder(key);
    this.#addAgain(key, records, true);
    return true;
  }

  /** Fills the emptied hash from a copy of its packed records. */
  #addAgain(key: Key, { region, length }: Slice, wereTimed: boolean): void {
    const record = new FieldRecord();
    this.count = this.#bytes = 0;
    for (let at = 0; at < length;) {
      at = record.readPacked(region, at, wereTimed);
      this.find(key, record.field);
      this.write(key, record.field, record.value, record.deadline);
    }
  }
}

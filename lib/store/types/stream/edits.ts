/**
 * How a change to a stream is told to the log. Each edit names what it changes by id or by name and
 * gives the result, times included, so that it means the same at any later time.
 */

import { EMPTY, Region, Slice } from "../../../memory/bytes.ts";
import { Edit, type EditSink } from "../../core/edit.ts";
import type { Key } from "../../core/key.ts";
import { journalEdit } from "../elements/change.ts";
import { elementBytes, type Elements, writeElement } from "../elements/element.ts";
import { chunkBytes, chunkStart, entryCount, writtenCount } from "./entries/chunk.ts";
import type { Consumer, Group } from "./groups/group.ts";
import { ID_BYTES, ID_WORDS, StreamId } from "./id.ts";
import type { Stream } from "./stream.ts";
import type { Handle } from "../../../memory/allocator/blobs.ts";

/** The numbers are part of the log's format. From `Group` to `Release`, `element` names a group. */
export const Operation = {
  /** `element` is the last id and the greatest deleted id, and `first` the entries ever added. */
  History: 0,
  /** Adds an entry with the id `element`; `value` is its `first` fields and values, as elements. */
  Append: 1,
  /** Adds the chunk `value` with the base id `element`: `first` entries are left of `second`. */
  Chunk: 2,
  /** Drops the entries before the id `element`, or all of them if that is empty. */
  Trim: 3,
  /** Deletes the entry with the id `element`. `first` is 1 if a trim does, which is not remembered. */
  Delete: 4,
  /** Creates or moves a group: `value` is its last id, and `first` the entries that it has read. */
  Group: 5,
  RemoveGroup: 6,
  /** The consumer `value`, created if need be, was last seen at the time `first`, and active `second` before. */
  Consumer: 7,
  /** Removes the consumer `value`, and its pending entries. */
  RemoveConsumer: 8,
  /** `value` is an id and a consumer, who got it at the time `first`, as delivery `second`. */
  Pending: 9,
  /** The entry with the id `value` is no longer pending. */
  Acknowledge: 10,
  /** The entry with the id `value` is pending for nobody, with the turn `first`, after `second` deliveries. */
  Release: 11,
  /** Receipts last `first` seconds, and a producer has `second`. `value` is the two counters, as float64s. */
  ReceiptTerms: 12,
  /** The producer `element` has a receipt: `value` is an id and the name that it gave. */
  Receipt: 13,
  /** The producer `element` loses its receipt with the name `value`. */
  RemoveReceipt: 14,
} as const;

export interface ReceiptTerms {
  /** How long a receipt counts, from the time in its entry's id. */
  readonly keptSeconds: number;
  /** The most that one producer has. */
  readonly maxCount: number;
  readonly added: number;
  readonly repeats: number;
}

const ids = new Region(new Uint8Array(ID_BYTES * 2));
const usual = new Region(new Uint8Array(16 * 1024));
const element = new Slice();
const value = new Slice();
const edit = new Edit();
const base = new StreamId();

/** Puts edits together for one sink. Their bytes are gathered in buffers that the next edit reuses. */
export class EditWriter {
  declare private readonly sink: EditSink;

  constructor(sink: EditSink) {
    this.sink = sink;
  }

  history({ lastId, maxDeletedId, entriesAdded }: Stream): void {
    element.point(ids, 0, maxDeletedId.write(ids, lastId.write(ids, 0)));
    this.sink(edit.set(Operation.History, entriesAdded, 0, element));
  }

  append(id: StreamId, fields: Elements): void {
    let bytes = 0;
    for (let index = 0; index < fields.count; index++) {
      bytes += elementBytes(fields.at(index).length);
    }
    const gathered = bufferOf(bytes);
    for (let index = 0, at = 0; index < fields.count; index++) {
      at = writeElement(gathered.region, at, fields.at(index));
    }
    this.sink(edit.set(Operation.Append, fields.count, 0, sliceOf(id), gathered));
  }

  /** `row` is the chunk's in the stream's tree. */
  chunk({ blobs, words, region }: Stream, row: number): void {
    const chunk = words[row + ID_WORDS] as Handle;
    value.point(region, chunkStart(blobs, chunk), chunkBytes(blobs, chunk));
    const id = sliceOf(base.load(words, row));
    this.sink(
      edit.set(Operation.Chunk, entryCount(blobs, chunk), writtenCount(blobs, chunk), id, value),
    );
  }

  trim(firstKept: StreamId | null): void {
    this.sink(edit.set(Operation.Trim, 0, 0, firstKept === null ? EMPTY : sliceOf(firstKept)));
  }

  delete(id: StreamId, isTrim: boolean): void {
    this.sink(edit.set(Operation.Delete, Number(isTrim), 0, sliceOf(id)));
  }

  group({ entriesRead, name, lastId }: Group): void {
    this.sink(edit.set(Operation.Group, entriesRead, 0, name, sliceOf(lastId)));
  }

  removeGroup({ name }: Group): void {
    this.sink(edit.set(Operation.RemoveGroup, 0, 0, name));
  }

  consumer({ group, seenAtMs, activeAtMs, name }: Consumer): void {
    this.sink(edit.set(Operation.Consumer, seenAtMs, seenAtMs - activeAtMs, group.name, name));
  }

  removeConsumer({ group, name }: Consumer): void {
    this.sink(edit.set(Operation.RemoveConsumer, 0, 0, group.name, name));
  }

  pending(group: Group, id: StreamId, owner: Slice, deliveredAtMs: number, count: number): void {
    this.sink(edit.set(Operation.Pending, deliveredAtMs, count, group.name, joined(id, owner)));
  }

  release({ name }: Group, id: StreamId, turn: number, deliveries: number): void {
    this.sink(edit.set(Operation.Release, turn, deliveries, name, sliceOf(id)));
  }

  receiptTerms({ keptSeconds, maxCount, added, repeats }: ReceiptTerms): void {
    const counters = bufferOf(16);
    counters.region.view.setFloat64(0, added, true);
    counters.region.view.setFloat64(8, repeats, true);
    this.sink(edit.set(Operation.ReceiptTerms, keptSeconds, maxCount, EMPTY, counters));
  }

  receipt(producer: Slice, name: Slice, id: StreamId): void {
    this.sink(edit.set(Operation.Receipt, 0, 0, producer, joined(id, name)));
  }

  removeReceipt(producer: Slice, name: Slice): void {
    this.sink(edit.set(Operation.RemoveReceipt, 0, 0, producer, name));
  }

  acknowledge({ name }: Group, id: StreamId): void {
    this.sink(edit.set(Operation.Acknowledge, 0, 0, name, sliceOf(id)));
  }
}

/** The key that `journalOf` was last given. */
let journalled: Key;
const toJournal = new EditWriter((edit) => journalEdit(journalled, edit));

/** For the stream's next edit. Null when nobody takes edits, which saves gathering the bytes. */
export function journalOf({ key }: Stream): EditWriter | null {
  journalled = key;
  const { journal } = key.shard.store;
  return journal === null || journal.isWanted === false ? null : toJournal;
}

function sliceOf(id: StreamId): Slice {
  return element.point(ids, 0, id.write(ids, 0));
}

function joined(id: StreamId, name: Slice): Slice {
  const gathered = bufferOf(ID_BYTES + name.length);
  name.copyTo(gathered.region, id.write(gathered.region, 0));
  return gathered;
}

function bufferOf(bytes: number): Slice {
  return bytes > usual.bytes.length
    ? Slice.of(new Uint8Array(bytes))
    : value.point(usual, 0, bytes);
}

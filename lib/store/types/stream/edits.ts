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
import type { Handle } from "../../../memory/blobs.ts";

/** The numbers are part of the log's format. In those from `Group` on, `element` names a group. */
export const Operation = {
  /** `element` is the last id and the greatest deleted id, and `first` the entries ever added. */
  History: 0,
  /** Adds an entry with the id `element`; `value` is its `first` fields and values, as elements. */
  Append: 1,
  /** Adds the chunk `value` with the base id `element`: `first` entries are left of `second`. */
  Chunk: 2,
  /** Drops the entries before the id `element`, or all of them if that is empty. */
  Trim: 3,
  /** Deletes the entry with the id `element`. */
  Delete: 4,
  /** Creates or moves a group: `value` is its last id, and `first` the entries that it has read. */
  Group: 5,
  RemoveGroup: 6,
  /** The consumer `value`, created if need be, was last seen at the time `first`. */
  Consumer: 7,
  /** Removes the consumer `value`, and its pending entries. */
  RemoveConsumer: 8,
  /** `value` is an id and a consumer, who got it at the time `first`, as delivery `second`. */
  Pending: 9,
  /** The entry with the id `value` is no longer pending. */
  Acknowledge: 10,
} as const;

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

  delete(id: StreamId): void {
    this.sink(edit.set(Operation.Delete, 0, 0, sliceOf(id)));
  }

  group({ entriesRead, name, lastId }: Group): void {
    this.sink(edit.set(Operation.Group, entriesRead, 0, name, sliceOf(lastId)));
  }

  removeGroup({ name }: Group): void {
    this.sink(edit.set(Operation.RemoveGroup, 0, 0, name));
  }

  consumer({ group, seenAtMs, name }: Consumer): void {
    this.sink(edit.set(Operation.Consumer, seenAtMs, 0, group.name, name));
  }

  removeConsumer({ group, name }: Consumer): void {
    this.sink(edit.set(Operation.RemoveConsumer, 0, 0, group.name, name));
  }

  pending(group: Group, id: StreamId, owner: Slice, deliveredAtMs: number, count: number): void {
    const gathered = bufferOf(ID_BYTES + owner.length);
    owner.copyTo(gathered.region, id.write(gathered.region, 0));
    this.sink(edit.set(Operation.Pending, deliveredAtMs, count, group.name, gathered));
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

function bufferOf(bytes: number): Slice {
  return bytes > usual.bytes.length
    ? Slice.of(new Uint8Array(bytes))
    : value.point(usual, 0, bytes);
}

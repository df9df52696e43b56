/**
 * Repeats logged edits. One that names an entry or a group which is not there does nothing: a copy
 * in progress is sent edits to parts that it has yet to be given.
 */

import { Slice } from "../../../memory/bytes.ts";
import { invariant } from "../../../memory/invariant.ts";
import type { Edit } from "../../core/edit.ts";
import type { Key } from "../../core/key.ts";
import { type Elements, readElement } from "../elements/element.ts";
import { Operation } from "./edits.ts";
import { isSoundChunk } from "./entries/chunk.ts";
import { EntryCursor } from "./entries/cursor.ts";
import { countBefore } from "./entries/trim.ts";
import { appendChunk, appendEntry, deleteEntry, dropEntries, setHistory } from "./entries/write.ts";
import { GroupEditor } from "./groups/editor.ts";
import { groupBytes } from "./groups/group.ts";
import { ID_BYTES, StreamId } from "./id.ts";
import { Receipts } from "./receipts.ts";

const editor = new GroupEditor();
const { stream, group, consumer, pending } = editor;
const cursor = new EntryCursor();
const id = new StreamId();
const otherId = new StreamId();
const receipts = new Receipts(stream);
const name = new Slice();

export function applyEdit(key: Key, edit: Edit): void {
  const { operation, first, second, element, value } = edit;
  invariant(operation <= Operation.RemoveReceipt, "a stream's edit is of a known kind");
  stream.open(key);
  if (operation === Operation.History) {
    otherId.read(element.region, element.start + ID_BYTES);
    return setHistory(stream, idIn(element), otherId, first);
  }
  if (operation === Operation.Append) {
    invariant(comesLast(idIn(element)), "a stream's new entry comes after its others");
    return appendEntry(stream, id, split(value, first));
  }
  if (operation === Operation.Chunk) {
    invariant(isSoundChunk(idIn(element), value, first), "a chunk has its entries, in order");
    invariant(!stream.exists || !cursor.seek(stream, id), "a new chunk comes after the others");
    return appendChunk(stream, id, value, first, second);
  }
  if (operation === Operation.Group) {
    if (!stream.exists) stream.beginChange(0, groupBytes(element));
    else stream.beginDelivery(group.find(element) ? 0 : groupBytes(element));
    editor.putGroup(element, idIn(value), first);
    return stream.endChangeForReaders();
  }
  if (!stream.exists) return;
  if (operation === Operation.Delete) return void deleteEntry(stream, idIn(element), first === 1);
  if (operation === Operation.Trim) {
    const count = element.length === 0 ? stream.length : countBefore(stream, idIn(element));
    return dropEntries(stream, count);
  }
  if (operation >= Operation.ReceiptTerms) applyToReceipts(edit);
  else if (group.find(element)) applyToGroup(edit);
}

function applyToReceipts({ operation, first, second, element, value }: Edit): void {
  if (operation === Operation.ReceiptTerms) {
    const [added, repeats] = [0, 8].map((at) =>
      value.region.view.getFloat64(value.start + at, true)
    );
    stream.beginChange(0, receipts.bytesToSet);
    receipts.setTerms({ keptSeconds: first, maxCount: second, added, repeats });
  } else if (operation === Operation.Receipt) {
    stream.beginChange(0, receipts.bytesToPut(element, nameIn(value)));
    receipts.put(element, name, idIn(value));
  } else {
    if (!receipts.find(element, value)) return;
    stream.beginChange();
    receipts.remove();
  }
  stream.endChange();
}

function applyToGroup({ operation, first, second, value }: Edit): void {
  if (operation === Operation.Consumer) {
    stream.beginDelivery(editor.bytesToSee(value));
    editor.seeConsumer(value, first, first - second);
  } else if (operation === Operation.Pending) {
    const ownerBytes = editor.bytesToSee(nameIn(value));
    stream.beginDelivery(ownerBytes + (pending.find(idIn(value)) ? 0 : group.pendingBytes));
    if (ownerBytes > 0) editor.seeConsumer(name, first, first);
    editor.putPending(id, first, second);
  } else if (operation === Operation.Release) {
    stream.beginDelivery(pending.find(idIn(value)) ? 0 : group.pendingBytes);
    editor.release(id, second, first);
  } else {
    if (operation === Operation.RemoveConsumer && !consumer.find(value)) return;
    if (operation === Operation.Acknowledge && !pending.find(idIn(value))) return;
    stream.beginChange();
    if (operation === Operation.RemoveGroup) editor.removeGroup();
    else if (operation === Operation.RemoveConsumer) editor.removeConsumer();
    else editor.acknowledge();
  }
  if (operation === Operation.RemoveGroup) stream.endChangeForReaders();
  else stream.endChange();
}

/** A copy in progress has its last id before it has the entries up to that. */
function comesLast(newId: StreamId): boolean {
  return !stream.exists || newId.compare(stream.lastId) > 0 || !cursor.seek(stream, newId);
}

function idIn({ region, start }: Slice): StreamId {
  return id.read(region, start);
}

/** What follows an id. */
function nameIn({ region, start, length }: Slice): Slice {
  return name.point(region, start + ID_BYTES, length - ID_BYTES);
}

function split({ region, start }: Slice, count: number): Elements {
  const slices: Slice[] = [];
  for (let index = 0, at = start; index < count; index++) {
    at = readElement(region, at, slices[index] = new Slice());
  }
  return { count, at: (index) => slices[index] };
}

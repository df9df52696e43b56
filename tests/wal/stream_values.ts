/** Writing to a key of the stream type, and reading all of it. */

import { collectionOf, Edit, ValueType } from "../../lib/store/mod.ts";
import { Operation } from "../../lib/store/types/stream/edits.ts";
import {
  appendEntry,
  EntryCursor,
  GroupEditor,
  MIN_ID,
  Receipts,
  StreamId,
} from "../../lib/store/types/stream/mod.ts";
import { bytes } from "../support/store.ts";

/** Both halves of every id are beyond what a float64 holds exactly. */
const MS = 2n ** 63n + 1n;
const FIRST_SEQUENCE = 2n ** 62n;
const { stream, group, consumer, pending } = new GroupEditor();

const receipts = new Receipts(stream);

const idAt = (number) => StreamId.of(MS, FIRST_SEQUENCE + BigInt(number));

function idBytes(number) {
  const slice = bytes("\0".repeat(16));
  idAt(number).write(slice.region, 0);
  return slice.toLatin1();
}

function editStream(key, operation, element, value = "", first = 0, second = 0) {
  collectionOf(ValueType.Stream).apply(
    key,
    new Edit().set(operation, first, second, bytes(element), bytes(value)),
  );
}

/** Entries are numbered from 1. */
export function addEntry(key, text) {
  stream.open(key);
  const fields = [bytes("field"), bytes(text)];
  const number = stream.exists ? stream.entriesAdded + 1 : 1;
  appendEntry(stream, idAt(number), { count: 2, at: (index) => fields[index] });
}

export function addGroup(key, name, number) {
  editStream(key, Operation.Group, name, idBytes(number), number);
}

export function deliver(key, name, number, owner) {
  editStream(key, Operation.Pending, name, idBytes(number) + owner, 1_700_000_000_000 + number, 2);
}

/** One random change. A trim keeps about `keptCount` entries. */
export function changeStream(key, random, keptCount) {
  stream.open(key);
  if (!stream.exists) return addEntry(key, "first");
  const added = stream.entriesAdded;
  const number = Math.max(added - random(keptCount), 1);
  const [name, owner] = [`g${random(2)}`, `c${random(3)}`];
  [
    () => addEntry(key, `${random(1000)}`),
    () => addEntry(key, ""),
    () => editStream(key, Operation.Delete, idBytes(number)),
    () => editStream(key, Operation.Trim, idBytes(Math.max(added - keptCount + random(3), 0))),
    () => addGroup(key, name, number),
    () => deliver(key, name, number, owner),
    () => editStream(key, Operation.Acknowledge, name, idBytes(number)),
    () =>
      editStream(key, random(5) ? Operation.RemoveConsumer : Operation.RemoveGroup, "g1", owner),
    () => editStream(key, Operation.Release, name, idBytes(number), 1 + random(1000), random(3)),
    () => editStream(key, Operation.Receipt, owner, idBytes(number) + random(9)),
    () => editStream(key, Operation.RemoveReceipt, owner, `${random(9)}`),
    () => editStream(key, Operation.ReceiptTerms, "", "counters".repeat(2), number, 1 + random(9)),
  ][random(12)]();
}

/** All that a client can learn of a stream, as lines of text. */
export function describeStream(key) {
  stream.open(key);
  const items = [
    `last ${stream.lastId} deleted ${stream.maxDeletedId} added ${stream.entriesAdded}`,
  ];
  const cursor = new EntryCursor();
  for (let isOn = cursor.seek(stream); isOn; isOn = cursor.next()) {
    const fields = cursor.fields();
    items.push(
      `${cursor.id} ${Array.from({ length: fields.count }, () => fields.next().toLatin1())}`,
    );
  }
  for (let isOn = group.first(); isOn; isOn = group.next()) {
    items.push(`group ${group.name} ${group.lastId} ${group.entriesRead}`);
    for (let isOn = consumer.first(); isOn; isOn = consumer.next()) {
      items.push(`consumer ${consumer.name} ${consumer.seenAtMs} ${consumer.activeAtMs}`);
    }
    for (let isOn = pending.seek(MIN_ID); isOn; isOn = pending.next()) {
      const { id, ownerName, idleSince, deliveries } = pending;
      items.push(`pending ${id} ${ownerName} ${idleSince} ${deliveries}`);
    }
  }
  items.push(JSON.stringify(receipts.terms));
  const { producer, receipt } = receipts;
  for (let isOn = receipts.open() && producer.first(); isOn; isOn = producer.next()) {
    for (let isOn = receipt.first(); isOn; isOn = receipt.next()) {
      items.push(`receipt ${producer.name} ${receipt.name} ${receipt.id}`);
    }
  }
  return items;
}

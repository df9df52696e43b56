/** Writes a stream as Redis 7.0 does or, in the full form, as Redis 8.8 does. `read/stream.ts` draws the layout. */

import { Slice } from "../../memory/bytes.ts";
import type { Key } from "../../store/mod.ts";
import {
  DEFAULT_TERMS,
  EntryCursor,
  GroupEditor,
  MAX_DELIVERIES,
  MIN_ID,
  Receipts,
  type StreamId,
} from "../../store/types/stream/mod.ts";
import { EntryFlag, ID_BYTES } from "../format.ts";
import { ListpackWriter } from "./listpack.ts";
import type { Output, Writing } from "./output.ts";

/** Redis's defaults for a node. */
const NODE_ENTRIES = 100;
const NODE_BYTES = 4096;

const { stream, group, consumer, pending } = new GroupEditor();
const cursor = new EntryCursor();
const receipts = new Receipts(stream);

/** Whether the older form would lose more than statistics: it has no times of activity, for one. */
export function needsFullForm(key: Key): boolean {
  stream.open(key);
  const { keptSeconds, maxCount } = receipts.terms;
  if (keptSeconds !== DEFAULT_TERMS.keptSeconds || maxCount !== DEFAULT_TERMS.maxCount) return true;
  for (let isOn = group.first(); isOn; isOn = group.next()) {
    if (group.releasedCount > 0) return true;
  }
  return receipts.count > 0;
}

export function* writeStream(output: Output, key: Key, isFullForm = false): Writing {
  let hasMore = cursor.seek(stream.open(key));
  const firstId = (hasMore ? cursor.id : MIN_ID).clone();
  // The number of nodes comes first, and may have left the output before the last is written.
  const fitting = Math.floor(NODE_BYTES * stream.length / key.contentBytes);
  const nodeEntries = Math.max(Math.min(fitting, NODE_ENTRIES), 1);
  output.length(Math.ceil(stream.length / nodeEntries));
  for (; hasMore; hasMore = writeNode(output, nodeEntries)) {
    if (!output.isFull) continue;
    const id = cursor.id.clone();
    yield;
    cursor.seek(stream.open(key), id);
  }

  output.length(stream.length);
  for (const id of [stream.lastId, firstId, stream.maxDeletedId]) writeId(output, id);
  output.length(stream.entriesAdded);
  output.length(stream.groups.size);
  for (let isOn = group.first(); isOn; isOn = group.next()) {
    yield* writeGroup(output, key, isFullForm);
  }
  if (isFullForm) writeReceipts(output);
}

/** Yields, and then brings the views back to the group, consumer and pending entry that they were on. */
function* pause(key: Key, on: { consumer?: boolean; pending?: boolean }): Writing {
  const groupName = Slice.of(group.name.toBytes());
  const consumerName = on.consumer ? Slice.of(consumer.name.toBytes()) : null;
  const id = pending.id.clone();
  yield;
  stream.open(key);
  group.find(groupName);
  if (consumerName !== null) consumer.find(consumerName);
  if (on.pending) pending.seek(id, on.consumer ? consumer : null);
}

/** Writes up to `limit` entries, from the cursor's on. Returns whether any are left. */
function writeNode(output: Output, limit: number): boolean {
  const base = cursor.id.clone();
  output.length(ID_BYTES);
  writeRawId(output, base);
  const node = new ListpackWriter(output);
  const setLiveCount = node.deferInteger();
  const sharedNames = readFields().filter((_, index) => index % 2 === 0);
  // No entries are deleted.
  node.integer(0);
  node.integer(sharedNames.length);
  for (const name of sharedNames) node.string(name);
  node.integer(0);

  let count = 0;
  let hasMore: boolean;
  do {
    writeEntry(node, base, sharedNames);
    hasMore = cursor.next();
  } while (++count < limit && hasMore);
  setLiveCount(count);
  node.end();
  return hasMore;
}

function writeEntry(node: ListpackWriter, base: StreamId, sharedNames: Slice[]): void {
  const fields = readFields();
  const sharesNames = fields.length === 2 * sharedNames.length &&
    sharedNames.every((name, index) => name.equals(fields[2 * index]));
  node.integer(sharesNames ? EntryFlag.SameFields : 0);
  node.integer(subtract(cursor.id.ms, base.ms));
  node.integer(subtract(cursor.id.sequence, base.sequence));
  if (!sharesNames) node.integer(fields.length / 2);
  fields.forEach((field, index) => {
    if (!sharesNames || index % 2 === 1) node.string(field);
  });
  node.integer(sharesNames ? sharedNames.length + 3 : fields.length + 4);
}

/** The names and values of the cursor's entry, in turn. */
function readFields(): Slice[] {
  const fields = cursor.fields();
  const slices: Slice[] = [];
  while (slices.length < fields.count) {
    const { region, start, length } = fields.next();
    slices.push(new Slice().point(region, start, length));
  }
  return slices;
}

function* writeGroup(output: Output, key: Key, isFullForm: boolean): Writing {
  if (output.isFull) yield* pause(key, {});
  output.string(group.name);
  writeId(output, group.lastId);
  output.length(BigInt.asUintN(64, BigInt(group.entriesRead)));
  output.length(group.pending.size);
  const released: { id: StreamId; turn: number }[] = [];
  for (let isOn = pending.seek(); isOn; isOn = pending.next()) {
    if (output.isFull) yield* pause(key, { pending: true });
    writeRawId(output, pending.id);
    output.time(pending.deliveredAtMs);
    output.length(pending.deliveries === MAX_DELIVERIES ? 2n ** 63n - 1n : pending.deliveries);
    if (pending.isReleased) released.push({ id: pending.id.clone(), turn: pending.turn });
  }
  output.length(group.consumers.size);
  for (let isOnConsumer = consumer.first(); isOnConsumer; isOnConsumer = consumer.next()) {
    if (output.isFull) yield* pause(key, { consumer: true });
    output.string(consumer.name);
    output.time(consumer.seenAtMs);
    if (isFullForm) output.time(consumer.activeAtMs);
    output.length(consumer.pending.size);
    for (let isOn = pending.seek(MIN_ID, consumer); isOn; isOn = pending.next()) {
      if (output.isFull) yield* pause(key, { consumer: true, pending: true });
      writeRawId(output, pending.id);
    }
  }
  if (!isFullForm) return;
  output.length(released.length);
  for (const { id } of released.sort((one, other) => one.turn - other.turn)) writeRawId(output, id);
}

function writeReceipts(output: Output): void {
  const { terms, producerCount, producer, receipt } = receipts;
  for (const count of [terms.keptSeconds, terms.maxCount, producerCount]) output.length(count);
  for (let isOnOne = producerCount > 0 && producer.first(); isOnOne; isOnOne = producer.next()) {
    output.string(producer.name);
    output.length(producer.receipts.size);
    for (let isOn = receipts.oldestOfProducer(); isOn; isOn = receipts.nextOfProducer()) {
      output.string(receipt.name);
      writeId(output, receipt.id);
    }
  }
  output.length(terms.added);
  output.length(terms.repeats);
}

function writeId(output: Output, id: StreamId): void {
  output.length(id.ms);
  output.length(id.sequence);
}

function writeRawId(output: Output, id: StreamId): void {
  output.uint64(BigInt(id.ms), false);
  output.uint64(BigInt(id.sequence), false);
}

function subtract(half: number | bigint, base: number | bigint): number | bigint {
  if (typeof half === "number" && typeof base === "number") return half - base;
  return BigInt(half) - BigInt(base);
}

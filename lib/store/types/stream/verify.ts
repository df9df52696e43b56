/** Lists a stream's blobs, and checks its structure and that it takes no more than it counts for. */

import type { Handle } from "../../../memory/allocator/blobs.ts";
import { invariant } from "../../../memory/invariant.ts";
import type { Key } from "../../core/key.ts";
import { chunkBytes, entryCount } from "./entries/chunk.ts";
import { EntryCursor } from "./entries/cursor.ts";
import { CHUNK_OVERHEAD_BYTES } from "./entries/write.ts";
import { GroupEditor } from "./groups/editor.ts";
import { consumerBytes, groupBytes, PENDING_BYTES } from "./groups/group.ts";
import { ID_WORDS, type StreamId } from "./id.ts";
import { Receipts } from "./receipts.ts";
import { Stream } from "./stream.ts";
import { NO_ROW } from "../../../memory/tree/tree.ts";

/** A blob's header, and its word in the table of handles. */
const BLOB_HEADER_BYTES = 12;

const { stream, group, consumer, pending } = new GroupEditor();
const receipts = new Receipts(stream);
const cursor = new EntryCursor();

export function streamBlobs(key: Key): Handle[] {
  const { handle, chunks, groups, words } = stream.open(key);
  const list = groups.listNodes(chunks.listNodes([handle]));
  for (let row = chunks.first(); row !== NO_ROW; row = chunks.step(1)) {
    list.push(words[row + ID_WORDS] as Handle);
  }
  for (let isOnGroup = group.first(); isOnGroup; isOnGroup = group.next()) {
    group.pending.listNodes(group.consumers.listNodes(list)).push(group.handle);
    group.idleOrder.tree.listNodes(list);
    for (let isOn = consumer.first(); isOn; isOn = consumer.next()) {
      consumer.pending.listNodes(list).push(consumer.handle);
    }
  }
  receipts.listBlobs(list);
  return list;
}

export function verifyStream(key: Key): void {
  const { blobs } = key.shard;
  const realBytes = streamBlobs(key)
    .reduce((sum, blob) => sum + BLOB_HEADER_BYTES + blobs.capacityBytes(blob), 0);
  invariant(realBytes <= key.contentBytes, "a stream takes no more than it counts for");
  const countedBytes = new Stream().contentBytesWith(verifyEntries()) + verifyGroups() +
    receipts.listBlobs([]);
  invariant(countedBytes === key.contentBytes, "a stream counts for what the formula says");
}

/** Returns what the chunks count for. */
function verifyEntries(): number {
  const { blobs } = stream;
  const ids: StreamId[] = [];
  let [chunks, entries, bytes] = [0, 0, 0];
  for (let isOn = cursor.seek(stream); isOn; isOn = cursor.next()) {
    invariant(ids.length === 0 || ids.at(-1)!.compare(cursor.id) < 0, "entries are in order");
    ids.push(cursor.id.clone());
    if (cursor.index > 0) continue;
    chunks++;
    entries += entryCount(blobs, cursor.chunk);
    bytes += CHUNK_OVERHEAD_BYTES + chunkBytes(blobs, cursor.chunk);
  }
  invariant(chunks === stream.chunks.size, "a stream's chunks are counted");
  invariant(entries === ids.length && entries === stream.length, "a stream's entries are counted");
  invariant(ids.every((id) => cursor.find(stream, id)), "each entry is found by its id");
  return bytes;
}

/** Returns what the groups count for. */
function verifyGroups(): number {
  let bytes = 0;
  for (let isOnGroup = group.first(); isOnGroup; isOnGroup = group.next()) {
    let owned = 0;
    for (let isOnConsumer = consumer.first(); isOnConsumer; isOnConsumer = consumer.next()) {
      for (let isOn = pending.seek(undefined, consumer); isOn; isOn = pending.next()) {
        invariant(pending.owner.handle === consumer.handle, "a pending entry names its owner");
        owned++;
      }
      bytes += consumerBytes(consumer.name);
    }
    const { size } = group.pending;
    invariant(
      owned + group.releasedCount === size,
      "each pending entry has one owner, or is released",
    );
    bytes += groupBytes(group.name) + size * PENDING_BYTES + verifyIdleOrder();
  }
  return bytes;
}

/** Returns what the group's counts for. */
function verifyIdleOrder(): number {
  const { idleOrder, keepsIdleOrder } = group;
  invariant(
    idleOrder.tree.size === (keepsIdleOrder ? group.pending.size : 0),
    "an idle order has every pending entry",
  );
  let since = -Infinity;
  for (let isOn = idleOrder.first(); isOn; isOn = idleOrder.next()) {
    invariant(pending.find(idleOrder.id) && pending.idleSince >= since, "the idlest come first");
    since = pending.idleSince;
  }
  return keepsIdleOrder ? group.idleOrderBytes : 0;
}

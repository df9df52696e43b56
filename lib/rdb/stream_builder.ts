/** Builds a stream from its parts, each as a write of its own. */

import { EMPTY, Slice } from "../memory/bytes.ts";
import type { Elements, Key } from "../store/mod.ts";
import {
  appendEntry,
  consumerBytes,
  groupBytes,
  GroupEditor,
  PENDING_BYTES,
  Progress,
  setHistory,
  type StreamId,
} from "../store/types/stream/mod.ts";
import type { StreamSink } from "./read/stream.ts";

const editor = new GroupEditor();
const { stream, group, consumer } = editor;

/** The lock may be let go of between calls, so each finds its place again by name. */
export class StreamBuilder implements StreamSink {
  #groupName = EMPTY;
  #consumerName = EMPTY;

  constructor(private readonly key: Key) {}

  entry(id: StreamId, fields: Elements): void {
    appendEntry(stream.open(this.key), id, fields);
  }

  history(lastId: StreamId, maxDeletedId: StreamId, entriesAdded: number): void {
    setHistory(stream.open(this.key), lastId, maxDeletedId, entriesAdded);
  }

  group(name: Slice, lastId: StreamId, entriesRead: number | null, pendingCount: number): void {
    this.#groupName = Slice.of(name.toBytes());
    stream.open(this.key);
    entriesRead ??= new Progress().open(stream).countUpTo(lastId);
    stream.beginChange(0, groupBytes(name) + pendingCount * PENDING_BYTES);
    editor.putGroup(name, lastId, entriesRead);
    stream.endChange();
  }

  consumer(name: Slice, seenAtMs: number): void {
    this.#consumerName = Slice.of(name.toBytes());
    stream.open(this.key).beginChange(0, consumerBytes(name));
    group.find(this.#groupName);
    editor.seeConsumer(name, seenAtMs, seenAtMs);
    stream.endChange();
  }

  pending(id: StreamId, deliveredAtMs: number, deliveries: number): void {
    stream.open(this.key).beginChange(0, PENDING_BYTES);
    group.find(this.#groupName);
    consumer.find(this.#consumerName);
    editor.putPending(id, deliveredAtMs, deliveries);
    stream.endChange();
  }
}

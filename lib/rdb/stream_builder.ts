/** Builds a stream from its parts, each as a write of its own. */

import { EMPTY, Slice } from "../memory/bytes.ts";
import type { Elements, Key } from "../store/mod.ts";
import {
  appendEntry,
  consumerBytes,
  DEFAULT_TERMS,
  groupBytes,
  GroupEditor,
  PENDING_BYTES,
  Progress,
  Receipts,
  type ReceiptTerms,
  setHistory,
  type StreamId,
} from "../store/types/stream/mod.ts";
import type { StreamSink } from "./read/stream.ts";

const editor = new GroupEditor();
const { stream, group, consumer } = editor;
const receipts = new Receipts(stream);

/** The lock may be let go of between calls, so each finds its place again by name. */
export class StreamBuilder implements StreamSink {
  #groupName = EMPTY;
  #consumerName = EMPTY;
  #producerName = EMPTY;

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

  consumer(name: Slice, seenAtMs: number, activeAtMs: number): void {
    this.#consumerName = Slice.of(name.toBytes());
    stream.open(this.key).beginChange(0, consumerBytes(name));
    group.find(this.#groupName);
    editor.seeConsumer(name, seenAtMs, activeAtMs);
    stream.endChange();
  }

  pending(id: StreamId, deliveredAtMs: number, deliveries: number): void {
    stream.open(this.key).beginChange(0, PENDING_BYTES);
    group.find(this.#groupName);
    consumer.find(this.#consumerName);
    editor.putPending(id, deliveredAtMs, deliveries);
    stream.endChange();
  }

  released(id: StreamId, deliveries: number): void {
    stream.open(this.key).beginChange(0, PENDING_BYTES);
    group.find(this.#groupName);
    editor.release(id, deliveries);
    stream.endChange();
  }

  producer(name: Slice): void {
    this.#producerName = Slice.of(name.toBytes());
  }

  receipt(name: Slice, id: StreamId): void {
    stream.open(this.key).beginChange(0, receipts.bytesToPut(this.#producerName, name));
    receipts.put(this.#producerName, name, id);
    stream.endChange();
  }

  /** A stream that has never used IDMP takes no room for it. */
  receiptTerms(terms: ReceiptTerms): void {
    const names = Object.keys(terms) as (keyof ReceiptTerms)[];
    if (names.every((name) => terms[name] === DEFAULT_TERMS[name])) return;
    stream.open(this.key).beginChange(0, receipts.bytesToSet);
    receipts.setTerms(terms);
    stream.endChange();
  }
}

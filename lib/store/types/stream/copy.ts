/**
 * Copies a stream as edits, a piece at a time, while it goes on changing: its entries by id, and then
 * its groups by name, each with its consumers and its pending entries, and then its receipts.
 *
 * Whatever the copy holds is kept current by passing the stream's own edits on to it. Only new
 * entries wait, since entries must arrive in order. The counters, which those edits leave wrong, are
 * set last.
 */

import { EMPTY, Slice } from "../../../memory/bytes.ts";
import type { CollectionCopy, Pace } from "../../core/collection.ts";
import type { Edit, EditSink } from "../../core/edit.ts";
import type { Key } from "../../core/key.ts";
import { EditWriter, Operation } from "./edits.ts";
import { CHUNK_ENTRIES } from "./entries/chunk.ts";
import { EntryCursor } from "./entries/cursor.ts";
import { GroupEditor } from "./groups/editor.ts";
import { MIN_ID, StreamId } from "./id.ts";
import { NO_ROW } from "../../../memory/tree/tree.ts";
import { Receipts } from "./receipts.ts";

const { stream, group, consumer, pending } = new GroupEditor();
const cursor = new EntryCursor();
const receipts = new Receipts(stream);
const editedId = new StreamId();

export class StreamCopy implements CollectionCopy {
  #hasBegun = false;
  /** The entries before this id are in the copy; null once they all are. */
  #nextEntry: StreamId | null = new StreamId();
  // Where the groups go on. `#nextConsumer` is null once that group's consumers are in the copy.
  #nextGroup = EMPTY;
  #nextConsumer: Slice | null = EMPTY;
  #nextPending = MIN_ID;
  #hasGroups = false;
  #nextProducer = EMPTY;
  #nextReceipt = EMPTY;
  /** Elements emitted since the pace was last asked. */
  #emitted = 0;

  copyNext(key: Key, sink: EditSink, pace: Pace): boolean {
    const writer = new EditWriter(sink);
    const isFirst = !this.#hasBegun;
    this.#hasBegun = true;
    stream.open(key);
    if (isFirst) writer.history(stream);
    if (!this.#copyEntries(writer, pace)) return false;
    this.#hasGroups ||= this.#copyGroups(writer, pace);
    if (!this.#hasGroups || !this.#copyReceipts(writer, pace)) return false;
    if (!isFirst) writer.history(stream);
    return true;
  }

  follow(edit: Edit, sink: EditSink): void {
    const { operation, element } = edit;
    const next = this.#nextEntry;
    const addsEntries = operation === Operation.Append || operation === Operation.Chunk;
    const waits = addsEntries && next !== null &&
      editedId.read(element.region, element.start).compare(next) >= 0;
    if (this.#hasBegun && !waits) sink(edit);
  }

  #copyEntries(writer: EditWriter, pace: Pace): boolean {
    const next = this.#nextEntry;
    if (next === null) return true;
    const { chunks, words } = stream;
    const firstWhole = chunks.ceiling(next);
    // A chunk that was copied may since have become the last, and grown.
    for (let isOn = cursor.seek(stream, next); isOn; isOn = cursor.next()) {
      if (firstWhole !== NO_ROW && cursor.id.compareToRow(words, firstWhole) >= 0) break;
      const fields = cursor.fields();
      const slices = Array.from({ length: fields.count }, () => copyOf(fields.next()));
      writer.append(cursor.id, { count: slices.length, at: (index) => slices[index] });
    }
    for (let row = chunks.ceiling(next); row !== NO_ROW;) {
      writer.chunk(stream, row);
      row = chunks.step(1);
      if (row === NO_ROW || !this.#isOver(pace, CHUNK_ENTRIES)) continue;
      next.load(words, row);
      return false;
    }
    this.#nextEntry = null;
    return true;
  }

  #copyGroups(writer: EditWriter, pace: Pace): boolean {
    for (let isOn = group.seek(this.#nextGroup); isOn; isOn = group.next()) {
      if (!group.name.equals(this.#nextGroup)) {
        this.#nextGroup = copyOf(group.name);
        this.#nextConsumer = EMPTY;
        this.#nextPending = MIN_ID;
        if (this.#isOver(pace)) return false;
      }
      writer.group(group);
      if (!this.#copyConsumers(writer, pace) || !this.#copyPending(writer, pace)) return false;
    }
    return true;
  }

  #copyConsumers(writer: EditWriter, pace: Pace): boolean {
    if (this.#nextConsumer === null) return true;
    for (let isOn = consumer.seek(this.#nextConsumer); isOn;) {
      writer.consumer(consumer);
      isOn = consumer.next();
      if (!isOn || !this.#isOver(pace)) continue;
      this.#nextConsumer = copyOf(consumer.name);
      return false;
    }
    this.#nextConsumer = null;
    return true;
  }

  #copyPending(writer: EditWriter, pace: Pace): boolean {
    for (let isOn = pending.seek(this.#nextPending); isOn;) {
      const { id, deliveredAtMs, deliveries } = pending;
      if (pending.isReleased) writer.release(group, id, pending.turn, deliveries);
      else writer.pending(group, id, pending.owner.name, deliveredAtMs, deliveries);
      isOn = pending.next();
      if (!isOn || !this.#isOver(pace)) continue;
      this.#nextPending = pending.id.clone();
      return false;
    }
    return true;
  }

  #copyReceipts(writer: EditWriter, pace: Pace): boolean {
    if (!receipts.open()) return true;
    const { producer, receipt } = receipts;
    writer.receiptTerms(receipts.terms);
    let isPaused = false;
    for (let isOnOne = producer.seek(this.#nextProducer); isOnOne; isOnOne = producer.next()) {
      const from = producer.name.equals(this.#nextProducer) ? this.#nextReceipt : EMPTY;
      for (let isOn = receipt.seek(from); isOn; isOn = receipt.next()) {
        if (isPaused) {
          this.#nextProducer = copyOf(producer.name);
          this.#nextReceipt = copyOf(receipt.name);
          return false;
        }
        writer.receipt(producer.name, receipt.name, receipt.id);
        isPaused = this.#isOver(pace);
      }
    }
    return true;
  }

  #isOver({ stride, isOver }: Pace, elements = 1): boolean {
    if ((this.#emitted += elements) < stride) return false;
    this.#emitted = 0;
    return isOver();
  }
}

function copyOf(slice: Slice): Slice {
  return Slice.of(slice.toBytes());
}

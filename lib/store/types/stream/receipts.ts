/**
 * What XADD's IDMP option remembers, so that a retry adds nothing. A producer gives each entry a name,
 * and gets a receipt: that name and the entry's id. A stream that has never had one keeps nothing here.
 * In words:
 *
 *   header:    | producers: tree | order: tree | seconds to keep | most for a producer |
 *              | receipts ever added, float64 | repeats seen, float64 |
 *   producer:  | receipts: tree | order: tree |
 *   receipt:   | entry id | producer |
 *
 *   row of an order, which has the oldest first:  | entry id | receipt |
 *
 * As with groups, each write comes between the stream's `beginChange` and its `endChange`.
 */

import { type Handle, NO_HANDLE } from "../../../memory/allocator/blobs.ts";
import type { Slice } from "../../../memory/bytes.ts";
import { BLOB_OVERHEAD_BYTES, RowShape } from "../../../memory/tree/node.ts";
import { ANCHOR_WORDS, NO_ROW, type RowKey, Tree } from "../../../memory/tree/tree.ts";
import { journalOf, type ReceiptTerms } from "./edits.ts";
import { ID_WORDS, StreamId } from "./id.ts";
import { FIRST_FIELD, Named, namedBytes } from "./named.ts";
import { NAME_ROWS, type Stream } from "./stream.ts";

const PRODUCERS = 0;
const ORDER = PRODUCERS + ANCHOR_WORDS;
const KEPT_SECONDS = ORDER + ANCHOR_WORDS;
const MAX_COUNT = KEPT_SECONDS + 1;
const ADDED = MAX_COUNT + 1;
const REPEATS = ADDED + 2;
const HEADER_WORDS = REPEATS + 2;

const OWN_ORDER = FIRST_FIELD + ANCHOR_WORDS;
const PRODUCER_WORDS = OWN_ORDER + ANCHOR_WORDS;

const PRODUCER = FIRST_FIELD + ID_WORDS;
const RECEIPT_WORDS = PRODUCER + 1;

const ORDER_ROWS = new RowShape(ID_WORDS + 1, ID_WORDS + 1);
const TREES_BYTES = NAME_ROWS.treeBytes + ORDER_ROWS.treeBytes;
const HEADER_BYTES = BLOB_OVERHEAD_BYTES + HEADER_WORDS * 4 + TREES_BYTES;

export const DEFAULT_TERMS: ReceiptTerms = {
  keptSeconds: 100,
  maxCount: 100,
  added: 0,
  repeats: 0,
};

const producerBytes = (name: Slice): number => namedBytes(PRODUCER_WORDS, name) + TREES_BYTES;
const receiptBytes = (name: Slice): number =>
  namedBytes(RECEIPT_WORDS, name) + 2 * ORDER_ROWS.rowBytes;

class Producer extends Named {
  readonly receipts: Tree = new Tree(NAME_ROWS);
  readonly order: Tree = new Tree(ORDER_ROWS);

  protected openTrees(): void {
    this.receipts.open(this.stream.blobs, this.at + FIRST_FIELD);
    this.order.open(this.stream.blobs, this.at + OWN_ORDER);
  }
}

class Receipt extends Named {
  readonly #id = new StreamId();
  /** Its place in an order. */
  readonly orderKey: RowKey = {
    compareToRow: (words, row) =>
      this.id.compareToRow(words, row) || this.handle - words[row + ID_WORDS],
    store: (words, row) => {
      this.id.store(words, row);
      words[row + ID_WORDS] = this.handle;
    },
  };

  /** Valid until this is next read. */
  get id(): StreamId {
    return this.#id.load(this.stream.words, this.at + FIRST_FIELD);
  }

  get producer(): Handle {
    return this.stream.words[this.at + PRODUCER] as Handle;
  }

  fill(id: StreamId, producer: Handle): void {
    id.store(this.stream.words, this.at + FIRST_FIELD);
    this.stream.words[this.at + PRODUCER] = producer;
  }

  protected openTrees(): void {}
}

/** A view of one stream's receipts, with one of a producer and one of a receipt. */
export class Receipts {
  readonly producer: Producer;
  readonly receipt: Receipt;
  readonly #producers = new Tree(NAME_ROWS);
  readonly #order = new Tree(ORDER_ROWS);
  #at = 0;

  constructor(private readonly stream: Stream) {
    this.producer = new Producer(stream, this.#producers, PRODUCER_WORDS);
    this.receipt = new Receipt(stream, this.producer.receipts, RECEIPT_WORDS);
  }

  /** Aims the views at the stream as it now is. Returns false if it keeps nothing here. */
  open(): boolean {
    const { stream } = this;
    if (!stream.exists || stream.receipts === NO_HANDLE) return false;
    this.#at = stream.blobs.word(stream.receipts);
    this.#producers.open(stream.blobs, this.#at + PRODUCERS);
    this.#order.open(stream.blobs, this.#at + ORDER);
    return true;
  }

  get terms(): ReceiptTerms {
    if (!this.open()) return DEFAULT_TERMS;
    const { words, region: { view } } = this.stream;
    return {
      keptSeconds: words[this.#at + KEPT_SECONDS],
      maxCount: words[this.#at + MAX_COUNT],
      added: view.getFloat64((this.#at + ADDED) * 4, true),
      repeats: view.getFloat64((this.#at + REPEATS) * 4, true),
    };
  }

  get producerCount(): number {
    return this.open() ? this.#producers.size : 0;
  }

  get count(): number {
    return this.open() ? this.#order.size : 0;
  }

  /** Each move returns whether there is a receipt to go to. It goes to the producer too. */
  find(producerName: Slice, name: Slice): boolean {
    return this.open() && this.producer.find(producerName) && this.receipt.find(name);
  }

  oldest(): boolean {
    return this.open() && this.#enter(this.#order.first());
  }

  nextOldest(): boolean {
    return this.#enter(this.#order.step(1));
  }

  /** As `oldest`, among those of the producer that the view is on. */
  oldestOfProducer(): boolean {
    return this.#enter(this.producer.order.first());
  }

  nextOfProducer(): boolean {
    return this.#enter(this.producer.order.step(1));
  }

  /** The most that `setTerms` adds to the stream. */
  get bytesToSet(): number {
    return this.open() ? 0 : HEADER_BYTES;
  }

  /** The most that `put` adds. */
  bytesToPut(producerName: Slice, name: Slice): number {
    if (this.find(producerName, name)) return 0;
    const isKnown = this.open() && this.producer.find(producerName);
    return this.bytesToSet + (isKnown ? 0 : producerBytes(producerName)) + receiptBytes(name);
  }

  setTerms(terms: ReceiptTerms): void {
    const { stream } = this;
    if (!this.open()) {
      stream.receipts = stream.blobs.allocate(HEADER_WORDS * 4);
      stream.countGroupBytes(HEADER_BYTES);
      this.open();
      stream.words.fill(0, this.#at, this.#at + HEADER_WORDS);
    }
    stream.words[this.#at + KEPT_SECONDS] = terms.keptSeconds;
    stream.words[this.#at + MAX_COUNT] = terms.maxCount;
    stream.region.view.setFloat64((this.#at + ADDED) * 4, terms.added, true);
    stream.region.view.setFloat64((this.#at + REPEATS) * 4, terms.repeats, true);
    journalOf(stream)?.receiptTerms(terms);
  }

  /** Adds a receipt, or gives it another id, and goes to it. */
  put(producerName: Slice, name: Slice, id: StreamId): void {
    const { stream, producer, receipt } = this;
    if (!this.open()) this.setTerms(DEFAULT_TERMS);
    if (!producer.find(producerName)) {
      producer.create(producerName);
      stream.countGroupBytes(producerBytes(producerName));
    }
    if (receipt.find(name)) this.#leaveOrders();
    else {
      receipt.create(name);
      stream.countGroupBytes(receiptBytes(name));
    }
    receipt.fill(id, producer.handle);
    for (const order of [this.#order, producer.order]) {
      order.find(receipt.orderKey);
      order.insert(receipt.orderKey);
    }
    journalOf(stream)?.receipt(producerName, name, id);
  }

  /** Removes the receipt that the view is on, and its producer with the last. */
  remove(): void {
    const { stream, producer, receipt } = this;
    journalOf(stream)?.removeReceipt(producer.name, receipt.name);
    this.#leaveOrders();
    stream.countGroupBytes(-receiptBytes(receipt.name));
    receipt.find(receipt.name);
    receipt.destroy();
    if (producer.receipts.size > 0) return;
    stream.countGroupBytes(-producerBytes(producer.name));
    producer.find(producer.name);
    producer.destroy();
  }

  /** Adds the handle of every blob to a list, and returns what they count for. */
  listBlobs(list: Handle[]): number {
    if (!this.open()) return 0;
    const { stream, producer, receipt } = this;
    let bytes = HEADER_BYTES;
    this.#order.listNodes(this.#producers.listNodes(list)).push(stream.receipts);
    for (let isOnProducer = producer.first(); isOnProducer; isOnProducer = producer.next()) {
      producer.order.listNodes(producer.receipts.listNodes(list)).push(producer.handle);
      bytes += producerBytes(producer.name);
      for (let isOn = receipt.first(); isOn; isOn = receipt.next()) {
        list.push(receipt.handle);
        bytes += receiptBytes(receipt.name);
      }
    }
    return bytes;
  }

  #leaveOrders(): void {
    for (const order of [this.#order, this.producer.order]) {
      order.find(this.receipt.orderKey);
      order.remove();
    }
  }

  #enter(row: number): boolean {
    if (row === NO_ROW) return false;
    this.producer.aim(this.receipt.aim(this.stream.words[row + ID_WORDS] as Handle).producer);
    return true;
  }
}

/**
 * Reads a stream.
 *
 *   stream:    nodes | length | last id | [first id | greatest deleted id | entries added] | groups
 *              | [seconds and count of receipts to keep | producers | receipts added | repeats]
 *   node:      base id | a listpack: live count, deleted count, shared names, 0, entries …
 *   entry:     flags | id, less the base | values, or a count of names and values | element count
 *   group:     name | last id | [entries read] | pending entries | consumers | [released ids]
 *   pending:   id | when delivered | deliveries
 *   consumer:  name | when seen | [when active] | the ids of its pending entries
 *   producer:  name | receipts, each the name that it gave an entry and the entry's id
 */

import { Slice } from "../../memory/bytes.ts";
import type { Elements } from "../../store/mod.ts";
import {
  MAX_DELIVERIES,
  MIN_ID,
  type ReceiptTerms,
  StreamId,
  UNKNOWN,
} from "../../store/types/stream/mod.ts";
import { DamageError, Encoding, EntryFlag, ID_BYTES, RdbError } from "../format.ts";
import type { Input, Parsing } from "./input.ts";
import { Listpack } from "./packed.ts";
import { PendingEntries } from "./pending_entries.ts";
import { Text } from "./text.ts";

/** Receives a stream's parts in this order. A consumer is of the last group, and so on. */
export interface StreamSink {
  /** `fields` are names and values in turn. */
  entry(id: StreamId, fields: Elements): void;
  history(lastId: StreamId, maxDeletedId: StreamId, entriesAdded: number): void;
  /** `entriesRead` is null in the oldest encoding. It refuses unless `pendingCount` would fit. */
  group(name: Slice, lastId: StreamId, entriesRead: number | null, pendingCount: number): void;
  consumer(name: Slice, seenAtMs: number, activeAtMs: number): void;
  pending(id: StreamId, deliveredAtMs: number, deliveries: number): void;
  /** A pending entry that has no consumer. They come in the order of their release. */
  released(id: StreamId, deliveries: number): void;
  producer(name: Slice): void;
  receipt(name: Slice, id: StreamId): void;
  receiptTerms(terms: ReceiptTerms): void;
}

/** Each takes some 300 bytes while its entry is read. */
const MAX_FIELDS = 2 ** 16;
/** The most that XCFGSET takes. */
const MAX_KEPT_SECONDS = 86_400;
const MAX_KEPT_RECEIPTS = 10_000;

export class StreamReader {
  readonly #first = new Text();
  readonly #second = new Text();
  readonly #number = new Text();
  readonly #sharedNames: Text[] = [];
  readonly #elements: Text[] = [];
  readonly #topId = MIN_ID.clone();
  readonly #hasCounters: boolean;
  #length = 0;

  constructor(
    private readonly input: Input,
    private readonly sink: StreamSink,
    private readonly encoding: number,
  ) {
    this.#hasCounters = encoding >= Encoding.StreamWithCounters;
  }

  *read(): Parsing {
    const { input } = this;
    yield* input.repeatCounted(() => this.#readNode());
    yield* input.step(() => this.#readHistory());
    yield* readEachNamed(input, () => this.#readGroup());
    if (this.encoding >= Encoding.StreamWithReceipts) yield* this.#readReceipts();
  }

  #readNode(): void {
    const baseBytes = this.input.string(this.#first);
    const node = new Listpack(this.input.string(this.#second));
    if (baseBytes.length !== ID_BYTES) throw damaged("has an id of the wrong size");
    const base = idAt(baseBytes.region.view, baseBytes.start);
    let liveCount = this.#count(node);
    let deletedCount = this.#count(node);
    const sharedCount = this.#fieldCount(node);
    readInto(this.#sharedNames, node, sharedCount);
    if (this.#count(node) !== 0) throw damaged("has a node with a bad header");
    while (node.hasNext()) {
      const flags = this.#count(node);
      const id = StreamId.of(
        add(base.ms, this.#integer(node)),
        add(base.sequence, this.#integer(node)),
      );
      const fields = this.#readFields(node, (flags & EntryFlag.SameFields) !== 0, sharedCount);
      if ((flags & EntryFlag.Deleted) !== 0) {
        deletedCount--;
        continue;
      }
      if (id.compare(this.#topId) <= 0) throw damaged("has entries out of order");
      if (fields.count === 0) throw damaged("has an entry with no fields");
      this.#topId.copy(id);
      this.#length++;
      liveCount--;
      this.sink.entry(id, fields);
    }
    if (liveCount !== 0 || deletedCount !== 0) throw damaged("has a node with a wrong count");
  }

  #readFields(node: Listpack, sharesNames: boolean, sharedCount: number): Elements {
    const [names, elements] = [this.#sharedNames, this.#elements];
    const count = 2 * (sharesNames ? sharedCount : this.#fieldCount(node));
    readInto(elements, node, sharesNames ? sharedCount : count);
    if (this.#count(node) !== (sharesNames ? sharedCount + 3 : count + 4)) {
      throw damaged("has an entry with a wrong count");
    }
    if (!sharesNames) return { count, at: (index) => elements[index].slice };
    return { count, at: (index) => (index % 2 === 0 ? names : elements)[index >>> 1].slice };
  }

  #readHistory(): void {
    const { input } = this;
    const length = input.length();
    const lastId = this.#readId();
    // The first entry's id, which the entries have told.
    if (this.#hasCounters) this.#readId();
    const maxDeletedId = this.#hasCounters ? this.#readId() : MIN_ID;
    const entriesAdded = this.#hasCounters ? counter(input.length()) : length;
    if (length !== this.#length) throw damaged("has a wrong length");
    if (lastId.compare(this.#topId) < 0) throw damaged("has entries after its last id");
    this.sink.history(lastId, maxDeletedId, entriesAdded);
  }

  /** The snapshot names the owners of pending entries only after it has listed them all. */
  *#readGroup(): Parsing<Slice> {
    const { input, sink } = this;
    const [name, pendingCount] = yield* input.step(() => {
      const name = input.string(this.#first);
      const lastId = this.#readId();
      const entriesRead = this.#hasCounters ? BigInt.asIntN(64, input.exactLength()) : null;
      const pendingCount = input.length();
      const read = entriesRead === null ? null : Math.max(counter(Number(entriesRead)), UNKNOWN);
      sink.group(name, lastId, read, pendingCount);
      return [Slice.of(name.toBytes()), pendingCount] as const;
    });
    const pending = new PendingEntries();
    yield* input.repeat(
      pendingCount,
      () => pending.add(this.#readRawId(), input.time(), deliveryCount(input.length())),
    );
    yield* readEachNamed(input, () => this.#readConsumer(pending));
    if (this.encoding >= Encoding.StreamWithReleasedEntries) {
      yield* input.repeatCounted(() => {
        const id = this.#readRawId();
        sink.released(id, pending.claim(id)[1]);
      });
    }
    if (pending.unclaimedCount > 0) throw damaged("has a pending entry with no consumer");
    return name;
  }

  *#readConsumer(pending: PendingEntries): Parsing<Slice> {
    const { input, sink } = this;
    const name = yield* input.step(() => {
      const name = input.string(this.#first);
      const seenAtMs = input.time();
      const hasActiveTime = this.encoding >= Encoding.StreamWithActiveTimes;
      sink.consumer(name, seenAtMs, hasActiveTime ? input.time() : seenAtMs);
      return Slice.of(name.toBytes());
    });
    yield* input.repeatCounted(() => {
      const id = this.#readRawId();
      sink.pending(id, ...pending.claim(id));
    });
    return name;
  }

  /** What XADD's IDMP option remembers. */
  *#readReceipts(): Parsing {
    const { input, sink } = this;
    const [keptSeconds, maxCount] = yield* input.step(() => [input.length(), input.length()]);
    const isInRange = keptSeconds >= 1 && keptSeconds <= MAX_KEPT_SECONDS &&
      maxCount >= 1 && maxCount <= MAX_KEPT_RECEIPTS;
    if (!isInRange) throw damaged("has IDMP settings that are out of range");
    for (let left = yield* input.step(() => input.length()); left > 0; left--) {
      yield* input.step(() => sink.producer(input.string(this.#first)));
      yield* input.repeatCounted(() => sink.receipt(input.string(this.#first), this.#readId()));
    }
    yield* input.step(() => {
      const [added, repeats] = [input.length(), input.length()].map(counter);
      sink.receiptTerms({ keptSeconds, maxCount, added, repeats });
    });
  }

  #readId(): StreamId {
    return StreamId.of(this.input.exactLength(), this.input.exactLength());
  }

  #readRawId(): StreamId {
    return idAt(this.input.region.view, this.input.take(ID_BYTES));
  }

  #integer(node: Listpack): number | bigint {
    node.next(this.#number);
    if (this.#number.integer === null) throw damaged("has text in place of a number");
    return this.#number.integer;
  }

  #count(node: Listpack): number {
    const count = Number(this.#integer(node));
    if (count < 0) throw damaged("has a negative count");
    return count;
  }

  #fieldCount(node: Listpack): number {
    const count = this.#count(node);
    if (count > MAX_FIELDS) throw new RdbError(`a stream's entry has over ${MAX_FIELDS} fields`);
    return count;
  }
}

/** Groups and consumers come in the order of their names, so that none can come twice. */
function* readEachNamed(input: Input, readOne: () => Parsing<Slice>): Parsing {
  let last: Slice | null = null;
  for (let left = yield* input.step(() => input.length()); left > 0; left--) {
    const name: Slice = yield* readOne();
    if (last !== null && name.compare(last) <= 0) throw damaged("has names out of order");
    last = name;
  }
}

/** Counters are doubles, and the commands refuse one that would not be exact too. */
function counter(value: number): number {
  if (value <= Number.MAX_SAFE_INTEGER) return value;
  throw new RdbError(`a stream has a counter over ${Number.MAX_SAFE_INTEGER}`);
}

function deliveryCount(value: number): number {
  return value <= Number.MAX_SAFE_INTEGER ? value : MAX_DELIVERIES;
}

function readInto(texts: Text[], node: Listpack, count: number): void {
  for (let index = 0; index < count; index++) node.next(texts[index] ??= new Text());
}

function idAt(view: DataView, at: number): StreamId {
  return StreamId.of(view.getBigUint64(at), view.getBigUint64(at + 8));
}

/** Half of an id plus a difference, which wraps around as a uint64 does. */
function add(half: number | bigint, difference: number | bigint): number | bigint {
  if (typeof half === "number" && typeof difference === "number") {
    const sum = half + difference;
    if (sum >= 0 && Number.isSafeInteger(sum)) return sum;
  }
  return BigInt.asUintN(64, BigInt(half) + BigInt(difference));
}

function damaged(fault: string): DamageError {
  return new DamageError(`a stream ${fault}`);
}

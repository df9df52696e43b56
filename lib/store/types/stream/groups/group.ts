/**
 * Views of a consumer group, of one of its consumers and of one of its pending entries. In words:
 *
 *   group:     | pending: tree | consumers: tree | last id delivered | entries read, float64 |
 *   consumer:  | pending: tree | when last seen, float64 |
 *
 *   row of a group's pending tree:     | id | consumer | when delivered, float64 | deliveries, float64 |
 *   row of a consumer's pending tree:  | id |
 */

import type { Handle } from "../../../../memory/blobs.ts";
import type { Slice } from "../../../../memory/bytes.ts";
import { ID_WORDS, MIN_ID, StreamId } from "../id.ts";
import { RowShape } from "../../../../memory/tree/node.ts";
import { NAME_ROWS, type Stream } from "../stream.ts";
import { ANCHOR_WORDS, NO_ROW, Tree } from "../../../../memory/tree/tree.ts";
import { FIRST_FIELD, Named, namedBytes } from "./named.ts";

const PENDING = FIRST_FIELD;

const CONSUMERS = PENDING + ANCHOR_WORDS;
const LAST_ID = CONSUMERS + ANCHOR_WORDS;
const ENTRIES_READ = LAST_ID + ID_WORDS;
const GROUP_WORDS = ENTRIES_READ + 2;

const SEEN_AT = PENDING + ANCHOR_WORDS;
const CONSUMER_WORDS = SEEN_AT + 2;

const OWNER = ID_WORDS;
const DELIVERED_AT = OWNER + 1;
const DELIVERIES = DELIVERED_AT + 2;

const PENDING_ROWS = new RowShape(ID_WORDS, DELIVERIES + 2);
const OWNED_ROWS = new RowShape(ID_WORDS, ID_WORDS);

/** A group's count of entries read, while that cannot be told. */
export const UNKNOWN = -1;

/** What a pending entry counts for. */
export const PENDING_BYTES: number = PENDING_ROWS.rowBytes + OWNED_ROWS.rowBytes;

/** What a group with no consumers counts for. */
export function groupBytes(name: Slice): number {
  return namedBytes(GROUP_WORDS, name) + PENDING_ROWS.treeBytes + NAME_ROWS.treeBytes;
}

/** What a consumer with nothing pending counts for. */
export function consumerBytes(name: Slice): number {
  return namedBytes(CONSUMER_WORDS, name) + OWNED_ROWS.treeBytes;
}

export class Group extends Named {
  readonly pending: Tree = new Tree(PENDING_ROWS);
  readonly consumers: Tree = new Tree(NAME_ROWS);
  readonly #lastId = new StreamId();

  constructor(stream: Stream) {
    super(stream, stream.groups, GROUP_WORDS);
  }

  /** The group reads on after this id. Valid until this is next read. */
  get lastId(): StreamId {
    return this.#lastId.load(this.stream.words, this.at + LAST_ID);
  }

  set lastId(id: StreamId) {
    id.store(this.stream.words, this.at + LAST_ID);
  }

  /** How many of the entries ever added come up to `lastId`, or `UNKNOWN`. */
  get entriesRead(): number {
    return this.stream.region.view.getFloat64((this.at + ENTRIES_READ) * 4, true);
  }

  set entriesRead(count: number) {
    this.stream.region.view.setFloat64((this.at + ENTRIES_READ) * 4, count, true);
  }

  protected openTrees(): void {
    this.pending.open(this.stream.blobs, this.at + PENDING);
    this.consumers.open(this.stream.blobs, this.at + CONSUMERS);
  }
}

export class Consumer extends Named {
  readonly pending: Tree = new Tree(OWNED_ROWS);
  declare readonly group: Group;

  constructor(group: Group) {
    super(group.stream, group.consumers, CONSUMER_WORDS);
    this.group = group;
  }

  get seenAtMs(): number {
    return this.stream.region.view.getFloat64((this.at + SEEN_AT) * 4, true);
  }

  set seenAtMs(time: number) {
    this.stream.region.view.setFloat64((this.at + SEEN_AT) * 4, time, true);
  }

  protected openTrees(): void {
    this.pending.open(this.stream.blobs, this.at + PENDING);
  }
}

/** Moves among a group's pending entries in the order of their ids. It is lost when they change. */
export class Pending {
  readonly id: StreamId = new StreamId();
  declare readonly group: Group;
  #row = NO_ROW;
  /** The tree that `next` walks: the group's, or one consumer's. */
  #walked: Tree;
  readonly #owner: Consumer;

  constructor(group: Group) {
    this.group = group;
    this.#walked = group.pending;
    this.#owner = new Consumer(group);
  }

  /** Valid until this is next read. */
  get owner(): Consumer {
    return this.#owner.aim(this.group.stream.words[this.#row + OWNER] as Handle);
  }

  get deliveredAtMs(): number {
    return this.group.stream.region.view.getFloat64((this.#row + DELIVERED_AT) * 4, true);
  }

  get deliveries(): number {
    return this.group.stream.region.view.getFloat64((this.#row + DELIVERIES) * 4, true);
  }

  /** Each move returns whether there is one to go to. */
  find(id: StreamId): boolean {
    this.#walked = this.group.pending;
    return this.#enter(this.#walked.find(id));
  }

  /** Goes to the first at or after an id. Given a consumer, this and `next` keep to its entries. */
  seek(from: StreamId = MIN_ID, consumer: Consumer | null = null): boolean {
    this.#walked = (consumer ?? this.group).pending;
    return this.#enter(this.#walked.ceiling(from));
  }

  last(): boolean {
    this.#walked = this.group.pending;
    return this.#enter(this.#walked.last());
  }

  next(): boolean {
    return this.#enter(this.#walked.step(1));
  }

  /** For the writes: adds a row for the id that `find` has just missed. */
  insert(id: StreamId): void {
    this.#row = this.group.pending.insert(id);
  }

  /** For the writes. */
  assign(owner: Consumer, deliveredAtMs: number, deliveries: number): void {
    const { words, region: { view } } = this.group.stream;
    words[this.#row + OWNER] = owner.handle;
    view.setFloat64((this.#row + DELIVERED_AT) * 4, deliveredAtMs, true);
    view.setFloat64((this.#row + DELIVERIES) * 4, deliveries, true);
  }

  #enter(row: number): boolean {
    if (row === NO_ROW) return false;
    const { pending, stream } = this.group;
    this.id.load(stream.words, row);
    this.#row = this.#walked === pending ? row : pending.find(this.id);
    return true;
  }
}

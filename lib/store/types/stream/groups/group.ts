/**
 * Views of a consumer group, of one of its consumers and of one of its pending entries. In words:
 *
 *   group:     | pending: tree | consumers: tree | last id delivered | entries read, float64 |
 *              | idle order: tree | whether that is kept | released | releases ever, float64 |
 *   consumer:  | pending: tree | when last seen, float64 | when last given an entry, float64 |
 *
 *   row of a group's pending tree:     | id | consumer | when delivered, float64 | deliveries, float64 |
 *   row of a consumer's pending tree:  | id |
 *
 * An entry that has been released is pending with no consumer. In place of a time it has its turn,
 * counted from `RELEASED_AT`, so that it is idler than any that was delivered or released later.
 */

import { type Handle, NO_HANDLE } from "../../../../memory/allocator/blobs.ts";
import { EMPTY, type Slice } from "../../../../memory/bytes.ts";
import { ID_WORDS, MIN_ID, StreamId } from "../id.ts";
import { RowShape } from "../../../../memory/tree/node.ts";
import { NAME_ROWS, type Stream } from "../stream.ts";
import { ANCHOR_WORDS, NO_ROW, Tree } from "../../../../memory/tree/tree.ts";
import { FIRST_FIELD, Named, namedBytes } from "../named.ts";
import { IDLE_ROWS, IdleOrder } from "./idle_order.ts";

const PENDING = FIRST_FIELD;

const CONSUMERS = PENDING + ANCHOR_WORDS;
const LAST_ID = CONSUMERS + ANCHOR_WORDS;
const ENTRIES_READ = LAST_ID + ID_WORDS;
const IDLE_ORDER = ENTRIES_READ + 2;
const KEEPS_IDLE_ORDER = IDLE_ORDER + ANCHOR_WORDS;
const RELEASED = KEEPS_IDLE_ORDER + 1;
const RELEASES = RELEASED + 1;
const GROUP_WORDS = RELEASES + 2;

const SEEN_AT = PENDING + ANCHOR_WORDS;
const ACTIVE_AT = SEEN_AT + 2;
const CONSUMER_WORDS = ACTIVE_AT + 2;

const OWNER = ID_WORDS;
const DELIVERED_AT = OWNER + 1;
const DELIVERIES = DELIVERED_AT + 2;

const PENDING_ROWS = new RowShape(ID_WORDS, DELIVERIES + 2);
const OWNED_ROWS = new RowShape(ID_WORDS, ID_WORDS);

/** A group's count of entries read, while that cannot be told. */
export const UNKNOWN = -1;

/** The `activeAtMs` of a consumer that has never been given an entry. */
export const NEVER_ACTIVE = -1;

/** Stands for the greatest int64, and for any count of deliveries too large to be exact. */
export const MAX_DELIVERIES = 2 ** 63;

export const RELEASED_AT = -(2 ** 53);

/** What a pending entry counts for, in a group that keeps no idle order. */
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
  readonly idleOrder: IdleOrder = new IdleOrder();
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

  get keepsIdleOrder(): boolean {
    return this.stream.words[this.at + KEEPS_IDLE_ORDER] === 1;
  }

  set keepsIdleOrder(keeps: boolean) {
    this.stream.words[this.at + KEEPS_IDLE_ORDER] = Number(keeps);
  }

  /** What each of its pending entries counts for. */
  get pendingBytes(): number {
    return PENDING_BYTES + (this.keepsIdleOrder ? IDLE_ROWS.rowBytes : 0);
  }

  /** What its idle order counts for, once it is kept. */
  get idleOrderBytes(): number {
    return IDLE_ROWS.treeBytes + this.pending.size * IDLE_ROWS.rowBytes;
  }

  /** How many of its pending entries have no consumer. */
  get releasedCount(): number {
    return this.stream.words[this.at + RELEASED];
  }

  set releasedCount(count: number) {
    this.stream.words[this.at + RELEASED] = count;
  }

  /** The latest turn that a released entry has been given. */
  get releases(): number {
    return this.stream.region.view.getFloat64((this.at + RELEASES) * 4, true);
  }

  set releases(count: number) {
    this.stream.region.view.setFloat64((this.at + RELEASES) * 4, count, true);
  }

  protected openTrees(): void {
    this.idleOrder.tree.open(this.stream.blobs, this.at + IDLE_ORDER);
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

  get activeAtMs(): number {
    return this.stream.region.view.getFloat64((this.at + ACTIVE_AT) * 4, true);
  }

  set activeAtMs(time: number) {
    this.stream.region.view.setFloat64((this.at + ACTIVE_AT) * 4, time, true);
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

  get isReleased(): boolean {
    return this.group.stream.words[this.#row + OWNER] === NO_HANDLE;
  }

  /** Of an entry that is not released. Valid until this is next read. */
  get owner(): Consumer {
    return this.#owner.aim(this.group.stream.words[this.#row + OWNER] as Handle);
  }

  /** Empty for an entry that is released. */
  get ownerName(): Slice {
    return this.isReleased ? EMPTY : this.owner.name;
  }

  /** 0 for an entry that is released. */
  get deliveredAtMs(): number {
    return this.isReleased ? 0 : this.idleSince;
  }

  /** Of a released entry: those released later have later turns. */
  get turn(): number {
    return this.idleSince - RELEASED_AT;
  }

  /** Its place in the idle order. */
  get idleSince(): number {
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
  assign(owner: Handle, idleSince: number, deliveries: number): void {
    const { words, region: { view } } = this.group.stream;
    words[this.#row + OWNER] = owner;
    view.setFloat64((this.#row + DELIVERED_AT) * 4, idleSince, true);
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

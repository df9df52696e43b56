/**
 * The blocked clients of every thread, in shared memory, queued by key in the order they came.
 *
 *   words:   | lock | count, top, last ticket, threads that owe | free lists | first link of each queue | awaited
 *            | first link of each roster | records … |
 *   record:  | ticket | client id | size class | thread | key count | request length | label length | is behind
 *            | its roster's link | its line's link | its keys' links | request | label |
 *   link:    | queue | hash | its record | previous | next |
 *
 * A queue serves all the keys whose hash, database and type fall on it, and its links form a circle. A
 * record takes a block whose size is a power of two. Blocks are reused, so a record is named by its
 * address together with its ticket, which also tells who came first.
 *
 * Waiters with equal labels compete for the same elements, and form a line in the queue of the label's
 * hash. Only the first of a line is in its keys' queues: while it gets nothing, neither would the rest.
 *
 * Every waiter is also in one of its database's two rosters, which are circles like the queues. One is for
 * those that `needsKeys`, so that a flush finds them without passing the others.
 *
 * `awaited` keeps, for each queue, the hash of the key that was last waited for there.
 *
 * The table's lock is taken after any of the store's, and never before.
 */

import { Region, Slice } from "../../memory/bytes.ts";
import { Lock, LOCK_BYTES } from "../../memory/lock.ts";
import { DATABASE_COUNT } from "../../store/mod.ts";
import type { ClientAddress } from "../recipient.ts";

/** For the requests of all blocked clients together. Pages that none has used cost nothing. */
export const WAITER_TABLE_BYTES = 64 * 2 ** 20;

const QUEUE_COUNT = 2 ** 16;
const COUNT = LOCK_BYTES / 4;
const TOP = COUNT + 1;
const LAST_TICKET = COUNT + 2;
const OWING_THREADS = COUNT + 4;
const FREE_LISTS = 2 * COUNT;
const QUEUES = FREE_LISTS + 32;
const ROSTERS = QUEUES + 2 * QUEUE_COUNT;
const RECORDS = ROSTERS + 2 * DATABASE_COUNT;

// A record's words. The ticket and the client's id are float64s; a free block has the ticket 0.
const [TICKET, CLIENT_ID, SIZE_CLASS, THREAD, KEY_COUNT, REQUEST_BYTES] = [0, 2, 4, 5, 6, 7];
const [LABEL_BYTES, IS_BEHIND, ROSTER_LINK, LINE_LINK, KEY_LINKS] = [8, 9, 10, 15, 20];
const NEXT_FREE = THREAD;
const [QUEUE, HASH, RECORD, PREVIOUS, NEXT, LINK_WORDS] = [0, 1, 2, 3, 4, 5];
const NONE = 0;
/** In place of a value type, for a line's queue. Every real type is lower. */
const LINE = 15;

/** What the table needs of a key. */
export interface HashedKey {
  readonly hash: number;
  readonly database: number;
}

/** What one client waits for. */
export interface Wanted {
  /** The first `keyCount` count, and are of one database. */
  readonly keys: readonly HashedKey[];
  readonly keyCount: number;
  readonly type: number;
  /** Whether the keys exist, and the loss of one ends the wait. */
  readonly needsKeys?: boolean;
}

/** The name of a line. */
export interface Label {
  readonly bytes: Slice;
  readonly hash: number;
}

/** One wait of one client. */
export interface Waiter {
  readonly record: number;
  readonly ticket: number;
}

/** A waiter that `next` found, and the link by which it did. */
export interface QueuedWaiter extends Waiter {
  readonly link: number;
}

const queueOf = ({ hash, database }: HashedKey, type: number): number =>
  QUEUES + ((hash + database * (LINE + 1) + type) & (QUEUE_COUNT - 1));

const rosterOf = (database: number, needsKeys: boolean): number =>
  ROSTERS + 2 * database + Number(needsKeys);

export class WaiterTable {
  readonly lock: Lock;
  declare private readonly words: Int32Array;
  readonly #doubles: Float64Array;
  readonly #region: Region;
  readonly #request = new Slice();
  readonly #label = new Slice();
  readonly #otherLabel = new Slice();

  static reserve(): SharedArrayBuffer {
    return new SharedArrayBuffer(RECORDS * 4 + WAITER_TABLE_BYTES);
  }

  constructor(memory: SharedArrayBuffer) {
    this.lock = new Lock(memory, 0);
    this.words = new Int32Array(memory);
    this.#doubles = new Float64Array(memory);
    this.#region = new Region(new Uint8Array(memory));
  }

  /** Needs no lock. Under a key's lock, it counts all who wait for that key. */
  get count(): number {
    return this.words[COUNT];
  }

  /** Needs no lock. How many threads have filled a key, and have yet to serve its waiters. */
  get owingThreads(): number {
    return this.words[OWING_THREADS];
  }

  /** Needs no lock. */
  countOwingThread(change: 1 | -1): void {
    Atomics.add(this.words, OWING_THREADS, change);
  }

  /** Needs no lock. Under a key's lock, false proves that nobody waits for it. */
  mayHaveWaiters(key: HashedKey, type: number): boolean {
    return this.words[queueOf(key, type)] !== NONE;
  }

  /** Needs no lock. It forgets a key once another has been waited for in the same queue. */
  wasAwaited(key: HashedKey, type: number): boolean {
    return this.words[queueOf(key, type) + QUEUE_COUNT] === (key.hash | 0);
  }

  // The rest need the lock.

  /** Queues a client, in the line of `label` if it has one. Returns null when the table is full. */
  add(
    client: ClientAddress,
    { keys, keyCount, type, needsKeys = false }: Wanted,
    request: Slice,
    label: Label | null = null,
  ): Waiter | null {
    const { words } = this;
    const { database } = keys[0];
    const requestAt = KEY_LINKS + keyCount * LINK_WORDS;
    const labelBytes = label?.bytes.length ?? 0;
    const record = this.#allocate(requestAt + Math.ceil((request.length + labelBytes) / 4));
    if (record === NONE) return null;
    const ticket = this.#doubles[(record + TICKET) / 2] = ++this.#doubles[LAST_TICKET / 2];
    this.#doubles[(record + CLIENT_ID) / 2] = client.id;
    words[record + THREAD] = client.thread;
    words[record + KEY_COUNT] = keyCount;
    words[record + REQUEST_BYTES] = request.length;
    words[record + LABEL_BYTES] = labelBytes;
    words[record + IS_BEHIND] = 1;
    words[record + ROSTER_LINK + QUEUE] = rosterOf(database, needsKeys);
    words[record + ROSTER_LINK + RECORD] = record;
    this.#link(record + ROSTER_LINK);
    request.copyTo(this.#region, (record + requestAt) * 4);
    for (let index = 0; index < keyCount; index++) {
      this.#aim(record, record + KEY_LINKS + index * LINK_WORDS, keys[index], type);
      words[queueOf(keys[index], type) + QUEUE_COUNT] = keys[index].hash;
    }
    if (label !== null) {
      label.bytes.copyTo(this.#region, (record + requestAt) * 4 + request.length);
      this.#aim(record, record + LINE_LINK, { hash: label.hash, database }, LINE);
      this.#link(record + LINE_LINK);
    }
    if (label === null || this.#firstInLineOf(record) === record) this.#joinKeys(record);
    words[COUNT]++;
    return { record, ticket };
  }

  has({ record, ticket }: Waiter): boolean {
    return this.#ticketOf(record) === ticket;
  }

  remove({ record }: Waiter): void {
    const { words } = this;
    const isFirst = words[record + IS_BEHIND] === 0;
    if (words[record + LABEL_BYTES] > 0) {
      this.#unlink(record + LINE_LINK);
      const successor = isFirst ? this.#firstInLineOf(record) : NONE;
      // It joins before this one leaves, or `mayHaveWaiters` could find the keys' queues empty.
      if (successor !== NONE) this.#joinKeys(successor);
    }
    for (let index = 0; isFirst && index < words[record + KEY_COUNT]; index++) {
      this.#unlink(record + KEY_LINKS + index * LINK_WORDS);
    }
    this.#unlink(record + ROSTER_LINK);
    this.#doubles[(record + TICKET) / 2] = 0;
    const freeList = FREE_LISTS + words[record + SIZE_CLASS];
    words[record + NEXT_FREE] = words[freeList];
    words[freeList] = record;
    words[COUNT]--;
  }

  /** The oldest waiter for this key and type that came after `previous`, and is behind none in a line. */
  next(key: HashedKey, type: number, previous: QueuedWaiter | null): QueuedWaiter | null {
    const { words } = this;
    const first = words[queueOf(key, type)];
    if (first === NONE) return null;
    const after = previous?.ticket ?? 0;
    let link = previous !== null && this.has(previous) ? previous.link : first;
    do {
      const record = words[link + RECORD];
      const ticket = this.#ticketOf(record);
      if (words[link + HASH] === key.hash && ticket > after) return { record, ticket, link };
      link = words[link + NEXT];
    } while (link !== first);
    return null;
  }

  /** Every waiter in these databases, oldest first. */
  all(databases: readonly number[]): Waiter[] {
    return this.#list(databases.flatMap((each) => [rosterOf(each, false), rosterOf(each, true)]));
  }

  /** As `all`, for those that `needsKeys`. */
  needingKeys(databases: readonly number[]): Waiter[] {
    return this.#list(databases.map((each) => rosterOf(each, true)));
  }

  clientOf({ record }: Waiter): ClientAddress {
    return { thread: this.words[record + THREAD], id: this.#doubles[(record + CLIENT_ID) / 2] };
  }

  /** The table's own bytes: copy them before the lock is released. */
  requestOf({ record }: Waiter): Slice {
    const start = this.#requestStart(record);
    return this.#request.point(this.#region, start, this.words[record + REQUEST_BYTES]);
  }

  #list(rosters: readonly number[]): Waiter[] {
    const { words } = this;
    const waiters: Waiter[] = [];
    for (const roster of rosters) {
      const first = words[roster];
      if (first === NONE) continue;
      let link = first;
      do {
        const record = words[link + RECORD];
        waiters.push({ record, ticket: this.#ticketOf(record) });
        link = words[link + NEXT];
      } while (link !== first);
    }
    return waiters.sort((left, right) => left.ticket - right.ticket);
  }

  #requestStart(record: number): number {
    return (record + KEY_LINKS + this.words[record + KEY_COUNT] * LINK_WORDS) * 4;
  }

  #labelOf(record: number, label: Slice): Slice {
    const start = this.#requestStart(record) + this.words[record + REQUEST_BYTES];
    return label.point(this.#region, start, this.words[record + LABEL_BYTES]);
  }

  /** The oldest record in the line that this one is in or has just left, or `NONE`. */
  #firstInLineOf(record: number): number {
    const { words } = this;
    const first = words[words[record + LINE_LINK + QUEUE]];
    if (first === NONE) return NONE;
    const label = this.#labelOf(record, this.#label);
    let link = first;
    do {
      const other = words[link + RECORD];
      const mayMatch = words[link + HASH] === words[record + LINE_LINK + HASH] &&
        link === other + LINE_LINK;
      if (mayMatch && this.#labelOf(other, this.#otherLabel).equals(label)) return other;
      link = words[link + NEXT];
    } while (link !== first);
    return NONE;
  }

  #joinKeys(record: number): void {
    this.words[record + IS_BEHIND] = 0;
    for (let index = 0; index < this.words[record + KEY_COUNT]; index++) {
      this.#link(record + KEY_LINKS + index * LINK_WORDS);
    }
  }

  #ticketOf(record: number): number {
    return this.#doubles[(record + TICKET) / 2];
  }

  /** Blocks are never split or merged, so an address that was once a record's is always one. */
  #allocate(sizeWords: number): number {
    const { words } = this;
    const fitting = 32 - Math.clz32(sizeWords - 1);
    if (
      words[FREE_LISTS + fitting] === NONE && RECORDS + words[TOP] + (1 << fitting) <= words.length
    ) {
      const record = RECORDS + words[TOP];
      words[TOP] += 1 << fitting;
      words[record + SIZE_CLASS] = fitting;
      return record;
    }
    for (let freeList = FREE_LISTS + fitting; freeList < QUEUES; freeList++) {
      const record = words[freeList];
      if (record === NONE) continue;
      words[freeList] = words[record + NEXT_FREE];
      return record;
    }
    return NONE;
  }

  #aim(record: number, link: number, key: HashedKey, type: number): void {
    const { words } = this;
    words[link + QUEUE] = queueOf(key, type);
    words[link + HASH] = key.hash;
    words[link + RECORD] = record;
  }

  /** Puts a link in its queue by its ticket: at the end, unless it has been behind others in a line. */
  #link(link: number): void {
    const { words } = this;
    const queue = words[link + QUEUE];
    if (words[queue] === NONE) words[queue] = words[link + PREVIOUS] = link;
    const first = words[queue];
    const ticket = this.#ticketOf(words[link + RECORD]);
    let next = first;
    if (this.#ticketOf(words[first + RECORD]) > ticket) words[queue] = link;
    else {
      while (this.#ticketOf(words[words[next + PREVIOUS] + RECORD]) > ticket) {
        next = words[next + PREVIOUS];
      }
    }
    const previous = words[next + PREVIOUS];
    words[link + PREVIOUS] = previous;
    words[link + NEXT] = next;
    words[previous + NEXT] = words[next + PREVIOUS] = link;
  }

  #unlink(link: number): void {
    const { words } = this;
    const queue = words[link + QUEUE];
    const previous = words[link + PREVIOUS];
    const next = words[link + NEXT];
    words[previous + NEXT] = next;
    words[next + PREVIOUS] = previous;
    if (words[queue] === link) words[queue] = next === link ? NONE : next;
  }
}

/**
 * The blocked clients of every thread, in shared memory, queued by key in the order they came.
 *
 *   words:   | lock | count, top, last ticket, threads that owe | free lists | first link of each queue | awaited | records … |
 *   record:  | ticket | size class | thread | key count | request length | client id f64 | links | request |
 *   link:    | queue | hash | its record | previous | next |
 *
 * A queue serves all the keys whose hash and type fall on it, and its links form a circle. A record
 * takes a block whose size is a power of two. Blocks are reused, so a record is named by its address
 * together with its ticket, which also tells who came first.
 *
 * `awaited` keeps, for each queue, the hash of the key that was last waited for there.
 *
 * The table's lock is taken after any of the store's, and never before.
 */

import { Region, Slice } from "../memory/bytes.ts";
import { Lock, LOCK_BYTES } from "../memory/lock.ts";
import type { ClientAddress } from "./recipient.ts";

/** For the requests of all blocked clients together. Pages that none has used cost nothing. */
export const WAITER_TABLE_BYTES = 64 * 2 ** 20;

const QUEUE_COUNT = 2 ** 16;
const COUNT = LOCK_BYTES / 4;
const TOP = COUNT + 1;
const LAST_TICKET = COUNT + 2;
const OWING_THREADS = COUNT + 4;
const FREE_LISTS = 2 * COUNT;
const QUEUES = FREE_LISTS + 32;
const RECORDS = QUEUES + 2 * QUEUE_COUNT;

// A record's words. The ticket and the client's id are float64s; a free block has the ticket 0.
const [TICKET, CLIENT_ID, SIZE_CLASS, THREAD, KEY_COUNT, REQUEST_BYTES, LINKS] = [
  0,
  2,
  4,
  5,
  6,
  7,
  8,
];
const NEXT_FREE = THREAD;
const [QUEUE, HASH, RECORD, PREVIOUS, NEXT, LINK_WORDS] = [0, 1, 2, 3, 4, 5];
const NONE = 0;

/** One wait of one client. */
export interface Waiter {
  readonly record: number;
  readonly ticket: number;
}

/** A waiter that `next` found, and the link by which it did. */
export interface QueuedWaiter extends Waiter {
  readonly link: number;
}

const queueOf = (hash: number, type: number): number =>
  QUEUES + ((hash + type) & (QUEUE_COUNT - 1));

export class WaiterTable {
  readonly lock: Lock;
  declare private readonly words: Int32Array;
  readonly #doubles: Float64Array;
  readonly #region: Region;
  readonly #request = new Slice();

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
  mayHaveWaiters(hash: number, type: number): boolean {
    return this.words[queueOf(hash, type)] !== NONE;
  }

  /** Needs no lock. It forgets a key once another has been waited for in the same queue. */
  wasAwaited(hash: number, type: number): boolean {
    return this.words[queueOf(hash, type) + QUEUE_COUNT] === (hash | 0);
  }

  // The rest need the lock.

  /** Queues a client for the first `keyCount` keys, of one type. Returns null when the table is full. */
  add(
    client: ClientAddress,
    keys: readonly { readonly hash: number }[],
    keyCount: number,
    type: number,
    request: Slice,
  ): Waiter | null {
    const { words } = this;
    const requestAt = LINKS + keyCount * LINK_WORDS;
    const record = this.#allocate(requestAt + Math.ceil(request.length / 4));
    if (record === NONE) return null;
    const ticket = this.#doubles[(record + TICKET) / 2] = ++this.#doubles[LAST_TICKET / 2];
    this.#doubles[(record + CLIENT_ID) / 2] = client.id;
    words[record + THREAD] = client.thread;
    words[record + KEY_COUNT] = keyCount;
    words[record + REQUEST_BYTES] = request.length;
    request.copyTo(this.#region, (record + requestAt) * 4);
    for (let index = 0; index < keyCount; index++) {
      this.#link(record, record + LINKS + index * LINK_WORDS, keys[index].hash, type);
      words[queueOf(keys[index].hash, type) + QUEUE_COUNT] = keys[index].hash;
    }
    words[COUNT]++;
    return { record, ticket };
  }

  has({ record, ticket }: Waiter): boolean {
    return this.#ticketOf(record) === ticket;
  }

  remove({ record }: Waiter): void {
    const { words } = this;
    for (let index = 0; index < words[record + KEY_COUNT]; index++) {
      this.#unlink(record + LINKS + index * LINK_WORDS);
    }
    this.#doubles[(record + TICKET) / 2] = 0;
    const freeList = FREE_LISTS + words[record + SIZE_CLASS];
    words[record + NEXT_FREE] = words[freeList];
    words[freeList] = record;
    words[COUNT]--;
  }

  /** The oldest waiter for this hash and type that came after `previous`. */
  next(hash: number, type: number, previous: QueuedWaiter | null): QueuedWaiter | null {
    const { words } = this;
    const first = words[queueOf(hash, type)];
    if (first === NONE) return null;
    const after = previous?.ticket ?? 0;
    let link = previous !== null && this.has(previous) ? previous.link : first;
    do {
      const record = words[link + RECORD];
      const ticket = this.#ticketOf(record);
      if (words[link + HASH] === hash && ticket > after) return { record, ticket, link };
      link = words[link + NEXT];
    } while (link !== first);
    return null;
  }

  /** Every waiter, oldest first. */
  all(): Waiter[] {
    const waiters: Waiter[] = [];
    const { words } = this;
    for (
      let record = RECORDS;
      record < RECORDS + words[TOP];
      record += 1 << words[record + SIZE_CLASS]
    ) {
      const ticket = this.#ticketOf(record);
      if (ticket !== 0) waiters.push({ record, ticket });
    }
    return waiters.sort((left, right) => left.ticket - right.ticket);
  }

  clientOf({ record }: Waiter): ClientAddress {
    return { thread: this.words[record + THREAD], id: this.#doubles[(record + CLIENT_ID) / 2] };
  }

  /** The table's own bytes: copy them before the lock is released. */
  requestOf({ record }: Waiter): Slice {
    const start = (record + LINKS + this.words[record + KEY_COUNT] * LINK_WORDS) * 4;
    return this.#request.point(this.#region, start, this.words[record + REQUEST_BYTES]);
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

  #link(record: number, link: number, hash: number, type: number): void {
    const { words } = this;
    const queue = queueOf(hash, type);
    if (words[queue] === NONE) words[queue] = words[link + PREVIOUS] = link;
    const first = words[queue];
    const last = words[first + PREVIOUS];
    words[link + QUEUE] = queue;
    words[link + HASH] = hash;
    words[link + RECORD] = record;
    words[link + PREVIOUS] = last;
    words[link + NEXT] = first;
    words[last + NEXT] = words[first + PREVIOUS] = link;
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

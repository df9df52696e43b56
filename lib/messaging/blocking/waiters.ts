/**
 * Blocked clients. One joins the table under the same lock as the check that found its keys empty.
 * The thread that then makes a key ready runs the oldest waiter's request itself, before its own next
 * command, and mails the reply to the waiter's thread.
 *
 * Between the two, it holds no lock. Other threads see from `areOwedElements` that they must not take
 * what it has pushed.
 *
 * Whoever takes a waiter out of the table ends its wait, and nobody else does. A request is run under
 * the table's lock, so a timeout or a disconnect comes wholly before it or wholly after.
 *
 * A waiter whose thread has no room for a reply is left waiting, and nothing is taken for it.
 */

import { EMPTY, Region, Slice } from "../../memory/bytes.ts";
import { ALL_DATABASES, DATABASE_COUNT, type Key, type Store, ValueType } from "../../store/mod.ts";
import { soon } from "../../base/timers.ts";
import { type Mail, MailKind } from "../mail.ts";
import type { PostOffice } from "../post_office.ts";
import { EVERY_KEY, EVERY_KEY_GONE, ReadyKeys } from "./ready_keys.ts";
import { WaitOutcome } from "../recipient.ts";
import { type QueuedWaiter, type Waiter, WaiterTable } from "./waiter_table.ts";

/** How the protocol that wrote a waiter's request runs it again. */
export interface RequestRunner {
  /** Reads the request, which stays valid until the unit ends, and locks what it needs. */
  prepare(request: Slice): void;
  /** Returns the reply, or null if the client is to go on waiting. `ready` is the key that changed. */
  run(ready: Key | null): Slice | null;
  /** No more follow for now. */
  finish(): void;
}

export interface AwaitedKeys {
  /** The first `keyCount` are locked, and have been found wanting. */
  readonly keys: readonly Key[];
  readonly keyCount: number;
  /** A list's or sorted set's waiter is retried when a key holds one; a stream's when it has news. */
  readonly type: ValueType;
  /** Waiters with the same label must all go unanswered if one does. Only the oldest is then tried. */
  readonly label?: Slice;
  /** Whether the keys exist, and the loss of one ends the wait. Only such a waiter is retried by a flush. */
  readonly needsKeys?: boolean;
}

const STREAM = ValueType.Stream;
const EVERY_DATABASE = Array.from({ length: DATABASE_COUNT }, (_, database) => database);
const FULL_RETRY_MS = 20;
/** Holds the request being run, unless that is longer. */
const usualRequest = new Region(new Uint8Array(1024));

export class Waiters {
  /** Whether `serve` has anything to do. */
  hasReadyKeys = false;
  /** Null on the main thread, which leaves the serving to the first serving thread. */
  runner: RequestRunner | null = null;
  declare private readonly table: WaiterTable;
  readonly #store: Store;
  readonly #post: PostOffice;
  readonly #ready: ReadyKeys;
  readonly #fullThreads: Uint8Array;
  /** Whether this thread is among the table's `owingThreads`. */
  #isOwing = false;
  #isRetryDue = false;
  #isInBatch = false;
  #isServingDue = false;
  readonly #request = new Slice();

  constructor(
    memory: SharedArrayBuffer,
    fullThreads: SharedArrayBuffer,
    store: Store,
    post: PostOffice,
  ) {
    this.table = new WaiterTable(memory);
    this.#fullThreads = new Uint8Array(fullThreads);
    this.#store = store;
    this.#post = post;
    this.#ready = new ReadyKeys(store);
  }

  /** On all threads. */
  get count(): number {
    return this.table.count;
  }

  /** Whether some thread has filled a key, and has yet to serve its waiters. */
  get areOwedElements(): boolean {
    return this.table.owingThreads > 0;
  }

  /** Tells every thread whether this one's client buffers are full. */
  showFull(isFull: boolean): void {
    this.#fullThreads[this.#post.thread] = Number(isFull);
  }

  /** Queues one of this thread's clients for keys that are locked. Returns null if there is no room. */
  add(clientId: number, awaited: AwaitedKeys, request: Slice): Waiter | null {
    const { table } = this;
    const { keys, keyCount, type, label: bytes } = awaited;
    const label = bytes === undefined ? null : { bytes, hash: this.#store.hasher.hash(bytes) };
    table.lock.acquire();
    const waiter = table.add({ thread: this.#post.thread, id: clientId }, awaited, request, label);
    table.lock.release();
    // It may have been sent behind earlier waiters that have yet to be served.
    for (let index = 0; index < keyCount && type !== STREAM; index++) {
      if (keys[index].exists()) this.#noteReady(keys[index], type);
    }
    return waiter;
  }

  /** Whether others may have a claim to a locked key's elements that a newcomer must respect. */
  areQueuedFor(key: Key, type: ValueType): boolean {
    return this.table.mayHaveWaiters(key, type);
  }

  /** Whether a locked key has elements, and clients that wait for them. */
  haveClaimTo(key: Key): boolean {
    const isAwaited = this.areQueuedFor(key, ValueType.List) ||
      this.areQueuedFor(key, ValueType.SortedSet) || this.areQueuedFor(key, STREAM);
    return isAwaited && key.exists();
  }

  /** Whether a client has ever blocked on this key, as far as the table remembers. */
  wasAwaited(key: Key): boolean {
    return this.table.wasAwaited(key, key.type);
  }

  /** Needs no lock, so it may be out of date by the time that it returns. */
  isWaiting(waiter: Waiter): boolean {
    return this.table.has(waiter);
  }

  /** Takes a waiter out without a word. Returns false if its wait has been ended: mail will follow. */
  cancel(waiter: Waiter): boolean {
    const { table } = this;
    table.lock.acquire();
    const isWaiting = table.has(waiter);
    if (isWaiting) table.remove(waiter);
    table.lock.release();
    return isWaiting;
  }

  /** Ends the wait of a client on any thread. Returns whether it was still waiting. */
  end(waiter: Waiter, outcome: WaitOutcome): boolean {
    const client = this.table.clientOf(waiter);
    if (!this.cancel(waiter)) return false;
    this.#post.send(client.thread, MailKind.EndWait, outcome, client.id);
    return true;
  }

  /** Runs a waiter's request again, although no key has changed. Call it with nothing locked. */
  poll(waiter: Waiter): void {
    this.#store.tick();
    this.#tryWaiter(waiter, null, STREAM);
    this.serve();
  }

  endAll(outcome: WaitOutcome): void {
    for (const waiter of this.#list(EVERY_KEY, EVERY_DATABASE)) this.end(waiter, outcome);
  }

  /** A locked key has been written. */
  noteWrite(key: Key, isNew: boolean): void {
    const { type } = key;
    if (type !== STREAM) {
      // The write may have replaced a stream.
      this.#noteIfAwaited(key, STREAM);
    } else if (!isNew && !key.hasNewsForReaders) return;
    this.#noteIfAwaited(key, type);
  }

  /** A locked key is about to go, which a group's readers must learn. */
  noteRemoval(key: Key): void {
    this.#noteIfAwaited(key, STREAM);
  }

  /** Any key may have changed in these databases. */
  noteEveryKeyChanged(databases: readonly number[] = EVERY_DATABASE): void {
    this.#noteDatabases(EVERY_KEY, databases);
  }

  /** A database, or `ALL_DATABASES`, has been emptied. */
  noteFlush(database: number): void {
    this.#noteDatabases(EVERY_KEY_GONE, database === ALL_DATABASES ? EVERY_DATABASE : [database]);
  }

  takeReadyKey({ number, name, detail }: Mail): void {
    this.#queue(number, name, detail as ValueType);
  }

  /** From now until `endBatch`, the caller serves after each command. At other times that is arranged here. */
  beginBatch(): void {
    this.#isInBatch = true;
  }

  endBatch(): void {
    this.#isInBatch = false;
    if (this.hasReadyKeys) this.#serveSoon();
  }

  /** Runs the requests that ready keys can answer. Call it with nothing locked. */
  serve(): void {
    const ready = this.#ready;
    // Serving one key can make another ready.
    while (ready.next()) {
      const { key, key: { database } } = ready;
      if (database >= 0) this.#serveKey(key, ready.type);
      else this.#serveEach(this.#list(database, [...key.name.toBytes()]));
    }
    this.#request.point(usualRequest, 0, 0);
    this.runner!.finish();
    this.hasReadyKeys = false;
    this.#setOwing(false);
  }

  /** Those whom `change`, which is `EVERY_KEY` or `EVERY_KEY_GONE`, could answer. */
  #list(change: number, databases: readonly number[]): Waiter[] {
    const { table } = this;
    return table.lock.hold(() =>
      change === EVERY_KEY ? table.all(databases) : table.needingKeys(databases)
    );
  }

  #noteDatabases(change: number, databases: readonly number[]): void {
    if (this.count === 0) return;
    this.#noteReady({ database: change, name: Slice.of(Uint8Array.from(databases)) }, STREAM);
  }

  #noteIfAwaited(key: Key, type: ValueType): void {
    if (this.table.mayHaveWaiters(key, type)) this.#noteReady(key, type);
  }

  #setOwing(isOwing: boolean): void {
    if (isOwing !== this.#isOwing) this.table.countOwingThread(isOwing ? 1 : -1);
    this.#isOwing = isOwing;
  }

  #noteReady({ database, name }: Pick<Key, "database" | "name">, type: ValueType): void {
    if (this.runner === null) this.#post.send(0, MailKind.KeyReady, type, database, name);
    else this.#queue(database, name, type);
  }

  #queue(database: number, name: Slice, type: ValueType): void {
    this.#ready.add(database, name, type);
    this.hasReadyKeys = true;
    this.#setOwing(true);
    if (!this.#isInBatch) this.#serveSoon();
  }

  #serveSoon(): void {
    if (!this.#isServingDue) soon(this.#serveWhatIsLeft);
    this.#isServingDue = true;
  }

  readonly #serveWhatIsLeft = (): void => {
    this.#isServingDue = false;
    if (!this.hasReadyKeys) return;
    this.#store.tick();
    this.serve();
  };

  #serveEach(waiters: readonly Waiter[]): void {
    for (const waiter of waiters) this.#tryWaiter(waiter, null, STREAM);
  }

  #serveKey(key: Key, type: ValueType): void {
    const { table } = this;
    let waiter: QueuedWaiter | null = null;
    do {
      table.lock.acquire();
      waiter = table.next(key, type, waiter);
      table.lock.release();
    } while (waiter !== null && this.#tryWaiter(waiter, key, type));
  }

  /** Returns whether the key may serve another waiter. */
  #tryWaiter(waiter: Waiter, key: Key | null, type: ValueType): boolean {
    const { table } = this;
    const store = this.#store;
    if (this.#fullThreads[table.clientOf(waiter).thread] === 1) return this.#retryLater();
    if (!this.#copyRequest(waiter)) return true;
    this.runner!.prepare(this.#request);
    table.lock.acquire();
    try {
      if (table.has(waiter)) this.#run(waiter, key);
    } finally {
      table.lock.release();
    }
    // Its hash is that of one of the waiter's keys, so its shard is among those locked.
    const hasMore = key === null || type === STREAM || (key.exists() && key.type === type);
    store.unlock();
    return hasMore;
  }

  #retryLater(): true {
    if (!this.#isRetryDue) setTimeout(this.#retry, FULL_RETRY_MS);
    this.#isRetryDue = true;
    return true;
  }

  readonly #retry = (): void => {
    this.#isRetryDue = false;
    this.noteEveryKeyChanged();
  };

  #run(waiter: Waiter, key: Key | null): void {
    const reply = this.runner!.run(key);
    if (reply === null) return;
    const client = this.table.clientOf(waiter);
    this.table.remove(waiter);
    this.#post.send(client.thread, MailKind.EndWait, WaitOutcome.Served, client.id, EMPTY, reply);
  }

  #copyRequest(waiter: Waiter): boolean {
    const { table } = this;
    table.lock.acquire();
    const isWaiting = table.has(waiter);
    if (isWaiting) {
      const request = table.requestOf(waiter);
      const fits = request.length <= usualRequest.bytes.length;
      const region = fits ? usualRequest : new Region(new Uint8Array(request.length));
      request.copyTo(region, 0);
      this.#request.point(region, 0, request.length);
    }
    table.lock.release();
    return isWaiting;
  }
}

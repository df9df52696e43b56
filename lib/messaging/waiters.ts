/**
 * Blocked clients. One joins the table under the same lock as the check that found its keys empty.
 * The thread that then makes a key ready runs the oldest waiter's request itself, before its own next
 * command, and mails the reply to the waiter's thread.
 *
 * Whoever takes a waiter out of the table ends its wait, and nobody else does. A request is run under
 * the table's lock, so a timeout or a disconnect comes wholly before it or wholly after.
 */

import { EMPTY, Region, Slice } from "../memory/bytes.ts";
import { Key, MAX_KEY_BYTES, type Store, ValueType } from "../store/mod.ts";
import { soon } from "../timers.ts";
import { type Mail, MailBuffer, MailKind } from "./mail.ts";
import type { PostOffice } from "./post_office.ts";
import { WaitOutcome } from "./recipient.ts";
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

interface ReadyKey {
  readonly database: number;
  readonly name: string;
  readonly type: ValueType;
}

/** A stream's readers are woken by any change to its key, since some must learn that it has gone. */
const STREAM = ValueType.Stream;
const EVERY_KEY = -1;
/** Holds the name of the key being served. */
const readyName = new Region(new Uint8Array(MAX_KEY_BYTES));

export class Waiters {
  /** Whether `serve` has anything to do. */
  hasReadyKeys = false;
  /** Null on the main thread, which leaves the serving to the first serving thread. */
  runner: RequestRunner | null = null;
  declare private readonly table: WaiterTable;
  readonly #store: Store;
  readonly #post: PostOffice;
  /** In the order in which they became ready; null stands for every key. */
  readonly #ready = new Map<string, ReadyKey | null>();
  #isServingDue = false;
  readonly #key: Key;
  readonly #name = new Slice();
  readonly #copy = new MailBuffer();
  readonly #request = new Slice();

  constructor(memory: SharedArrayBuffer, store: Store, post: PostOffice) {
    this.table = new WaiterTable(memory);
    this.#store = store;
    this.#post = post;
    this.#key = new Key(store);
  }

  /** On all threads. */
  get count(): number {
    return this.table.count;
  }

  /** Queues one of this thread's clients for keys that are locked. Returns null if there is no room. */
  add(clientId: number, keys: readonly Key[], type: ValueType, request: Slice): Waiter | null {
    const { table } = this;
    const client = { thread: this.#post.thread, id: clientId };
    table.lock.acquire();
    const waiter = table.add(client, keys.map((key) => key.hash), type, request);
    table.lock.release();
    // It may have been sent behind earlier waiters that have yet to be served.
    for (const key of keys) if (type !== STREAM && key.exists()) this.#noteReady(key, type);
    return waiter;
  }

  /** Whether others may have a claim to a locked key's elements that a newcomer must respect. */
  areQueuedFor(key: Key, type: ValueType): boolean {
    return this.table.mayHaveWaiters(key.hash, type);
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

  endAll(outcome: WaitOutcome): void {
    for (const waiter of this.#all()) this.end(waiter, outcome);
  }

  /** A locked key has changed, or is about to go. */
  noteChange(key: Key, isRemoved: boolean): void {
    const { table } = this;
    if (table.mayHaveWaiters(key.hash, STREAM)) this.#noteReady(key, STREAM);
    if (!isRemoved && table.mayHaveWaiters(key.hash, key.type)) this.#noteReady(key, key.type);
  }

  /** Whole databases have been emptied or swapped. */
  noteEveryKeyChanged(): void {
    if (this.count === 0) return;
    if (this.runner === null) this.#post.send(0, MailKind.KeyReady, 0, EVERY_KEY);
    else this.#queue("", null);
  }

  takeReadyKey({ number, name, detail }: Mail): void {
    if (number === EVERY_KEY) this.#queue("", null);
    else this.#queueKey(number, name, detail as ValueType);
  }

  /** Runs the requests that ready keys can answer. Call it with nothing locked. */
  serve(): void {
    // Serving one key can make another ready, and iterating a Map takes in what is added.
    for (const [label, ready] of this.#ready) {
      this.#ready.delete(label);
      if (ready !== null) this.#serveKey(ready);
      else for (const waiter of this.#all()) this.#tryWaiter(waiter, null, STREAM);
    }
    this.#copy.clear();
    this.runner!.finish();
    this.hasReadyKeys = false;
  }

  #all(): Waiter[] {
    this.table.lock.acquire();
    const waiters = this.table.all();
    this.table.lock.release();
    return waiters;
  }

  #noteReady({ database, name }: Key, type: ValueType): void {
    if (this.runner === null) this.#post.send(0, MailKind.KeyReady, type, database, name);
    else this.#queueKey(database, name, type);
  }

  #queueKey(database: number, bytes: Slice, type: ValueType): void {
    const name = bytes.toLatin1();
    this.#queue(`${database} ${type} ${name}`, { database, name, type });
  }

  #queue(label: string, ready: ReadyKey | null): void {
    this.#ready.set(label, ready);
    this.hasReadyKeys = true;
    // A batch serves between its commands. This is for changes that no command made.
    if (!this.#isServingDue) soon(this.#serveWhatIsLeft);
    this.#isServingDue = true;
  }

  readonly #serveWhatIsLeft = (): void => {
    this.#isServingDue = false;
    if (!this.hasReadyKeys) return;
    this.#store.tick();
    this.serve();
  };

  #serveKey({ database, name, type }: ReadyKey): void {
    const { table } = this;
    for (let index = 0; index < name.length; index++) {
      readyName.bytes[index] = name.charCodeAt(index);
    }
    const key = this.#key.point(database, this.#name.point(readyName, 0, name.length));
    let waiter: QueuedWaiter | null = null;
    do {
      table.lock.acquire();
      waiter = table.next(key.hash, type, waiter);
      table.lock.release();
    } while (waiter !== null && this.#tryWaiter(waiter, key, type));
  }

  /** Returns whether the key may serve another waiter. */
  #tryWaiter(waiter: Waiter, key: Key | null, type: ValueType): boolean {
    const { table } = this;
    const store = this.#store;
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

  #run(waiter: Waiter, key: Key | null): void {
    const reply = this.runner!.run(key);
    if (reply === null) return;
    const client = this.table.clientOf(waiter);
    this.table.remove(waiter);
    this.#post.send(client.thread, MailKind.EndWait, WaitOutcome.Served, client.id, EMPTY, reply);
  }

  #copyRequest(waiter: Waiter): boolean {
    const { table } = this;
    const copy = this.#copy;
    copy.length = 0;
    table.lock.acquire();
    if (table.has(waiter)) copy.append(table.requestOf(waiter));
    table.lock.release();
    this.#request.point(copy.region, 0, copy.length);
    return copy.length > 0;
  }
}

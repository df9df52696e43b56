/**
 * Client-side caching: tells clients when a key that they may have cached changes.
 *
 * Each thread remembers what its own clients have read. So that a writer need not tell every thread
 * of every change, each also counts its keys by their hash, in shared memory:
 *
 *   int32:  | tracking clients | then for each thread: | broadcast clients | keys for each hash … |
 *
 * As in Redis, a key is known by its name alone, in whichever database.
 */

import { EMPTY, Slice } from "../memory/bytes.ts";
import type { Hasher } from "../memory/hash.ts";
import { Counter, type Counters } from "../stats/counters.ts";
import type { Key } from "../store/mod.ts";
import { type Mail, MailKind } from "./mail.ts";
import { OutlineIndex } from "./outline_index.ts";
import type { PostOffice } from "./post_office.ts";
import type { ClientAddress, Recipient } from "./recipient.ts";

/** What one thread may remember. Past it the oldest keys are invalidated and forgotten. */
export const MAX_TRACKED_BYTES = 32 * 2 ** 20;
/** What a key takes beside its name, and what each of its readers does. */
const KEY_BYTES = 100;
const READER_BYTES = 24;
/** Up to this many readers are searched in an array, which is a fraction of a Set's size. */
const FEW_READERS = 16;

const HASH_SLOTS = 2 ** 16;
const CLIENT_COUNT = 0;
const FIRST_THREAD = 32;
const THREAD_WORDS = 1 + HASH_SLOTS;
export const NO_CLIENT = 0;
/** A unit that changes more than this, counted as in the table, is broadcast in several messages. */
const MAX_GATHERED_BYTES = 2 ** 20;

/** Whom a `KeyChanged` is for. `ChangesEnded` follows the last that is for broadcasts too. */
const Change = { ForReaders: 0, ForBroadcastsToo: 1, EveryKey: 2 } as const;

/** What one thread's unit under way has changed: each key's name, and who changed it. */
interface Gathered {
  readonly writers: Map<string, number>;
  sizeBytes: number;
}

/** One client's use of tracking, from when it is turned on until it is turned off. */
export interface Tracker {
  readonly client: Recipient;
  /** With `BCAST`: it hears of every key that starts with one of these, read or not. See `addPrefix`. */
  readonly prefixes: Slice[] | null;
  redirect: ClientAddress | null;
  ignoresOwnWrites: boolean;
  /** Returns false, having told its client, if the client that it redirects to has gone. */
  checkRedirect(): boolean;
}

export class Tracking {
  /** The client whose command is running, for `ignoresOwnWrites`. */
  writerId = NO_CLIENT;
  declare private readonly words: Int32Array;
  readonly #post: PostOffice;
  readonly #hasher: Hasher;
  readonly #counters: Counters;
  readonly #trackers = new Map<number, Tracker>();
  readonly #broadcasts = new Set<Tracker>();
  readonly #byPrefix = new OutlineIndex<Tracker>();
  /** The ids of each key's readers, oldest key first. Those who have left are passed over later. */
  readonly #readers = new Map<string, number[] | Set<number>>();
  /** Stays just ahead of the forgotten keys, which a new iterator would have to skip each time. */
  #oldest: Iterator<string> | null = null;
  #trackedBytes = 0;
  /** The key last announced in this unit: a command changes a collection element by element. */
  #announced: string | null = null;
  /** The threads that are to broadcast what this unit has changed. */
  readonly #broadcasters = new Set<number>();
  /** By the thread that made the changes. */
  readonly #gathered = new Map<number, Gathered>();

  static reserve(threadCount: number): SharedArrayBuffer {
    return new SharedArrayBuffer((FIRST_THREAD + threadCount * THREAD_WORDS) * 4);
  }

  constructor(memory: SharedArrayBuffer, post: PostOffice, hasher: Hasher, counters: Counters) {
    this.words = new Int32Array(memory);
    this.#post = post;
    this.#hasher = hasher;
    this.#counters = counters;
  }

  /** On all threads. */
  get clientCount(): number {
    return this.words[CLIENT_COUNT];
  }

  add(tracker: Tracker): void {
    this.#trackers.set(tracker.client.id, tracker);
    if (tracker.prefixes !== null) this.#broadcasts.add(tracker);
    this.#countClients(1);
  }

  /** For a tracker that has been added, and that takes broadcasts. */
  addPrefix(tracker: Tracker, prefix: Slice): void {
    tracker.prefixes!.push(Slice.of(prefix.toBytes()));
    this.#byPrefix.add(prefix.toLatin1(), tracker);
  }

  remove(tracker: Tracker): void {
    for (const prefix of tracker.prefixes ?? []) this.#byPrefix.delete(prefix.toLatin1(), tracker);
    this.#trackers.delete(tracker.client.id);
    this.#broadcasts.delete(tracker);
    this.#countClients(-1);
    if (this.#trackers.size === 0) this.#forgetAll();
  }

  /** The client has read this key, which is still locked. */
  remember({ client: { id } }: Tracker, key: Key): void {
    const name = key.name.toLatin1();
    const readers = this.#readers.get(name);
    this.#announced = null;
    if (readers === undefined) {
      this.#readers.set(name, [id]);
      this.words[this.#slotOf(this.#post.thread, key.hash)]++;
      this.#account(KEY_BYTES + name.length);
    } else if (Array.isArray(readers) ? readers.includes(id) : readers.has(id)) {
      return;
    } else if (!Array.isArray(readers)) {
      readers.add(id);
    } else if (readers.push(id) > FEW_READERS) {
      this.#readers.set(name, new Set(readers));
    }
    this.#account(READER_BYTES);
    while (this.#trackedBytes > MAX_TRACKED_BYTES) this.#forgetOldest();
  }

  /** A locked key has changed, or is about to go. */
  noteChange(key: Key, writerId: number): void {
    const post = this.#post;
    const { hash } = key;
    let name: string | null = null;
    for (let thread = 0; thread < post.threadCount; thread++) {
      const broadcasts = this.words[FIRST_THREAD + thread * THREAD_WORDS];
      if (broadcasts === 0 && this.words[this.#slotOf(thread, hash)] === 0) continue;
      if ((name ??= key.name.toLatin1()) === this.#announced) return;
      if (broadcasts > 0) this.#broadcasters.add(thread);
      const change = broadcasts > 0 ? Change.ForBroadcastsToo : Change.ForReaders;
      post.sendBounded(thread, MailKind.KeyChanged, change, writerId, key.name);
    }
    this.#announced = name;
  }

  noteEveryKeyChanged(): void {
    if (this.clientCount === 0) return;
    for (let thread = 0; thread < this.#post.threadCount; thread++) {
      this.#post.sendBounded(thread, MailKind.KeyChanged, Change.EveryKey, NO_CLIENT, EMPTY);
    }
  }

  endUnit(): void {
    if (this.#announced !== null) this.#announced = null;
    if (this.#broadcasters.size === 0) return;
    for (const thread of this.#broadcasters) {
      this.#post.sendBounded(thread, MailKind.ChangesEnded, 0, NO_CLIENT, EMPTY);
    }
    this.#broadcasters.clear();
  }

  takeChange({ detail, from, name, number: writerId }: Mail): void {
    if (detail === Change.EveryKey) {
      this.#forgetAll();
      for (const tracker of this.#trackers.values()) this.#tell(tracker, null);
      return;
    }
    this.#forget(name, writerId);
    if (detail === Change.ForBroadcastsToo) this.#gather(from, name.toLatin1(), writerId);
  }

  /** Sends what a thread has changed: as in Redis, in one message for each prefix of each client. */
  broadcast(thread: number): void {
    const writers = this.#gathered.get(thread)?.writers;
    if (writers === undefined) return;
    this.#gathered.delete(thread);
    const namesByPrefix = new Map<ReadonlySet<Tracker>, string[]>();
    for (const name of writers.keys()) {
      for (const trackers of this.#byPrefix.search(name)) {
        const names = namesByPrefix.get(trackers);
        if (names === undefined) namesByPrefix.set(trackers, [name]);
        else names.push(name);
      }
    }
    for (const [trackers, names] of namesByPrefix) {
      for (const tracker of trackers) {
        const heard = names.filter((name) => hearsOf(tracker, writers.get(name)!));
        if (heard.length > 0) this.#tell(tracker, heard);
      }
    }
  }

  #gather(thread: number, name: string, writerId: number): void {
    const gathered = this.#gathered.get(thread) ?? { writers: new Map(), sizeBytes: 0 };
    this.#gathered.set(thread, gathered);
    // A key that was also evicted or expired is news even to the client that wrote it.
    const isSoleWriter = (gathered.writers.get(name) ?? writerId) === writerId;
    gathered.writers.set(name, isSoleWriter ? writerId : NO_CLIENT);
    gathered.sizeBytes += KEY_BYTES + name.length;
    if (gathered.sizeBytes > MAX_GATHERED_BYTES) this.broadcast(thread);
  }

  #slotOf(thread: number, hash: number): number {
    return FIRST_THREAD + thread * THREAD_WORDS + 1 + (hash & (HASH_SLOTS - 1));
  }

  #countClients(change: number): void {
    Atomics.store(
      this.words,
      FIRST_THREAD + this.#post.thread * THREAD_WORDS,
      this.#broadcasts.size,
    );
    Atomics.add(this.words, CLIENT_COUNT, change);
  }

  #account(changeBytes: number): void {
    this.#trackedBytes += changeBytes;
    this.#counters.values[Counter.TrackedKeys] = this.#readers.size;
  }

  #forgetOldest(): void {
    this.#oldest ??= this.#readers.keys();
    this.#counters.add(Counter.TrackedKeysForgotten);
    this.#forget(Slice.ofLatin1(this.#oldest.next().value), NO_CLIENT);
  }

  #forget(key: Slice, writerId: number): void {
    const name = key.toLatin1();
    const readers = this.#readers.get(name);
    if (readers === undefined) return;
    const readerCount = Array.isArray(readers) ? readers.length : readers.size;
    this.#readers.delete(name);
    this.words[this.#slotOf(this.#post.thread, this.#hasher.hash(key))]--;
    this.#account(-(KEY_BYTES + name.length + readerCount * READER_BYTES));
    // An iterator that is not advanced keeps every earlier form of its Map alive.
    if (this.#trackedBytes < MAX_TRACKED_BYTES * 0.9) this.#oldest = null;
    for (const id of readers) {
      const tracker = this.#trackers.get(id);
      if (tracker?.prefixes === null && hearsOf(tracker, writerId)) this.#tell(tracker, [name]);
    }
  }

  #forgetAll(): void {
    if (this.#readers.size === 0) return;
    const first = this.#slotOf(this.#post.thread, 0);
    this.words.fill(0, first, first + HASH_SLOTS);
    this.#readers.clear();
    this.#oldest = null;
    this.#account(-this.#trackedBytes);
  }

  #tell(tracker: Tracker, keys: readonly string[] | null): void {
    const { client, redirect } = tracker;
    if (redirect === null) return client.invalidate(keys);
    if (!tracker.checkRedirect()) return;
    const json = Slice.ofLatin1(JSON.stringify(keys));
    this.#post.sendBounded(redirect.thread, MailKind.Invalidate, 0, redirect.id, json);
  }
}

function hearsOf({ client, ignoresOwnWrites }: Tracker, writerId: number): boolean {
  return !ignoresOwnWrites || client.id !== writerId;
}

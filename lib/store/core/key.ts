/**
 * A cursor on one key: its name, its shard and, once looked up, its entry. Protocols keep a few and
 * re-aim them. Everything but `point` needs the shard's lock.
 */

import { Slice } from "../../memory/bytes.ts";
import * as extents from "../../memory/allocator/extents.ts";
import * as layout from "./entry.ts";
import { type Entry, Mark, ValueType } from "./entry.ts";
import { StoreError } from "./errors.ts";
import { Total } from "./control/totals.ts";
import type { Shard } from "./shard.ts";
import type { StoreCore } from "./store.ts";

// Local copies: V8 folds a module's own constants into its code, but loads imported ones each time.
const { HAS_TIMED_ELEMENTS, HEADER_WORDS, MARKS_SHIFT, META, NEVER, NO_ENTRY, USED_AT } = layout;
const { collectionHas, extraWord, hasExtra, marksMask, typeOf } = layout;
const { noteOf } = extents;
const { Hits, Misses } = Total;
const STRING = ValueType.String;
const FETCHED = Mark.Fetched << MARKS_SHIFT;

/** Equals no shard's generation. */
const NOT_LOOKED_UP = -1;

export class Key {
  readonly name = new Slice();
  database = 0;
  /** Of the name alone, so that databases can be swapped with no key changing its place. */
  hash = 0;
  declare shard: Shard;
  /** For `store/` alone. */
  entry: Entry = NO_ENTRY;
  /** For `store/` alone: `entry` is current while this equals the shard's. */
  generation = NOT_LOOKED_UP;
  /** For `store/` alone: the write under way created the key, and has yet to tell the journal. */
  isNewToJournal = false;
  /** For `store/` alone: likewise, and has yet to stamp it. */
  isUnstamped = false;
  /** For `store/` alone: set from `vacate` until the write that follows it ends. */
  isVacated = false;
  /** While the listener is told of a change to a stream: whether it could end a reader's wait. */
  hasNewsForReaders = false;
  declare readonly store: StoreCore;
  readonly #value = new Slice();

  constructor(store: StoreCore, shard: Shard = store.shards[0]) {
    this.store = store;
    this.shard = shard;
  }

  /** Aims at a key. The bytes of `name` must stay as they are while this is in use. */
  point(database: number, name: Slice): this {
    return this.pointHashed(database, name, this.store.prefetcher.hashOf(name));
  }

  /** As `point`, given the hash of this name. */
  pointHashed(database: number, name: Slice, hash: number): this {
    const { shards } = this.store;
    this.name.point(name.region, name.start, name.length);
    this.database = database;
    this.hash = hash;
    this.shard = shards[hash % shards.length];
    this.generation = NOT_LOOKED_UP;
    return this;
  }

  /** Like `hash`, but of the name and the database together. */
  get fingerprint(): number {
    return this.hash ^ (Math.imul(this.database, 0x9e3779b1) >>> 1);
  }

  /** Looks the key up, removing it if it has expired. Not a use: recency and hits stay as they are. */
  exists(): boolean {
    if (this.generation !== this.shard.generation) this.shard.find(this);
    return this.entry !== NO_ENTRY;
  }

  /** As `exists`, but a key of another type is refused. Writes start with this. */
  holds(type: ValueType): boolean {
    if (!this.exists()) return false;
    if (this.type === type) return true;
    throw new StoreError("wrong-type", "the key holds another type of value");
  }

  /** As `holds`, and counts as a hit or a miss. Reads start with this. */
  read(type: ValueType): boolean {
    return this.holds(type) ? this.hit() : this.miss();
  }

  /** Reads for a protocol that knows only strings, to which any other type is a miss. */
  readString(): boolean {
    return this.exists() && this.type === STRING ? this.hit() : this.miss();
  }

  /** Counts a hit on a key that exists, and refreshes its recency if that is a use. */
  hit(isUse = this.store.readsAreUses): true {
    const { shard, entry } = this;
    shard.totals[Hits]++;
    if (!isUse) return true;
    shard.refresh(entry);
    shard.words[entry + META] |= FETCHED;
    this.store.observer?.hit(this);
    return true;
  }

  miss(): false {
    this.shard.totals[Misses]++;
    this.store.observer?.missed(this);
    this.store.listener?.missed(this);
    return false;
  }

  /** Deletes the key. Returns whether it existed. */
  remove(cause: "deleted" | "emptied" = "deleted"): boolean {
    // First, or a retry during a failure of the log would be told that the key is gone for good.
    this.store.beginWrite();
    if (!this.exists()) return false;
    this.shard.remove(this, cause);
    return true;
  }

  /** As `remove`, when the key is about to get another value, and so will not count as new. */
  vacate(): void {
    this.isVacated = this.remove();
  }

  /**
   * Sets or clears the deadline of a key that exists. memcached's `touch` is no change to the value,
   * and passes `keepVersion`.
   */
  setDeadline(deadline: number, keepVersion = false): void {
    this.annotate(deadline, this.marks, keepVersion);
  }

  /** Sets the deadline and the marks of a key that exists. */
  annotate(deadline: number, marks: number, keepVersion: boolean): void {
    const { shard, entry } = this;
    this.store.beginWrite();
    shard.beforeChange(this);
    const movesDeadline = deadline !== this.deadline;
    shard.setDeadline(this, deadline);
    const meta = shard.words[entry + META];
    shard.words[entry + META] = meta & ~marksMask(meta) | marks << MARKS_SHIFT & marksMask(meta);
    if (keepVersion) shard.refresh(entry);
    else shard.stamp(this);
    if (keepVersion && movesDeadline) {
      shard.totals[Total.Changes]++;
      this.store.listener?.changed(this, false);
    }
    this.store.journal?.annotate(this);
  }

  /** Refuses a string, or an element of a collection, that is too long to be written. */
  admitValue(lengthBytes: number): void {
    this.shard.admitValue(lengthBytes);
  }

  /** Refuses unless the key could be written with contents that count for this much. */
  admit(contentBytes: number): void {
    this.shard.admit(this, contentBytes);
  }

  /** The deadline to pass to a write that keeps the TTL, whether or not the key exists. */
  keptDeadline(): number {
    return this.exists() ? this.deadline : NEVER;
  }

  /** What the key would count against the budget with these contents. */
  accountedWith(contentBytes: number): number {
    return this.name.length + this.store.limits.itemOverheadBytes + contentBytes;
  }

  // What follows describes the entry that the last lookup or write found.

  get type(): ValueType {
    return typeOf(this.shard.words[this.entry + META]);
  }

  /** Whether this is a collection whose elements may have deadlines of their own. */
  get hasTimedElements(): boolean {
    return collectionHas(this.shard.words[this.entry + META], HAS_TIMED_ELEMENTS);
  }

  /** Unix time in milliseconds, or `NEVER`. */
  get deadline(): number {
    return this.shard.expiry.deadlineOf(this.entry);
  }

  get version(): number {
    return this.shard.versionOf(this.entry);
  }

  /** A string's 32 bits of client flags. */
  get flags(): number {
    const { shard: { words }, entry } = this;
    return hasExtra(words[entry + META]) ? words[extraWord(words, entry)] : 0;
  }

  get marks(): number {
    const meta = this.shard.words[this.entry + META];
    return (meta & marksMask(meta)) >>> MARKS_SHIFT;
  }

  get usedAtSeconds(): number {
    return Math.min(this.shard.words[this.entry + USED_AT], this.store.nowSeconds);
  }

  /** About how often it has been used of late. S3-FIFO counts the first few, and samples the rest. */
  get recentUses(): number {
    return Math.max(this.shard.order.usesOf(this.entry), this.store.observer?.usesOf?.(this) ?? 0);
  }

  /** A string's length, or what a collection's elements count for. */
  get contentBytes(): number {
    const { shard: { words, collections }, entry } = this;
    return this.type === STRING ? noteOf(words, entry) : words[collections.contentWord(entry)];
  }

  /** What the key counts against the budget. */
  get accountedBytes(): number {
    return this.accountedWith(this.contentBytes);
  }

  /** The stored bytes themselves: copy them before the next write or unlock. */
  get value(): Slice {
    return this.#value.point(this.shard.region, this.valueOffset, this.valueBytes);
  }

  /** For `store/` alone: the length of `value`. */
  get valueBytes(): number {
    return noteOf(this.shard.words, this.entry);
  }

  /** For `store/` alone: where the value starts in the shard's region. */
  get valueOffset(): number {
    return (this.entry + HEADER_WORDS) * 4 + this.name.length;
  }
}

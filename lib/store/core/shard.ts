/**
 * One part of the keyspace: an arena, and the index, LRU list and expiry heap over its entries. This
 * is the toolkit that value types are written with; nothing outside `store/` calls it.
 *
 * A write goes `admit`, then `create` or `resize` and `setContentBytes`, then `stamp`. Only `admit`
 * can refuse. No other entry moves or is evicted until `settle`, which runs between commands.
 */

import { Arena, OWNER_STATE, type Relocate } from "../../memory/arena.ts";
import { Blobs, type Handle } from "../../memory/blobs.ts";
import { type Region, sameBytes } from "../../memory/bytes.ts";
import { invariant } from "../../memory/invariant.ts";
import { Tables } from "../../memory/table.ts";
import { collectionOf } from "../types/mod.ts";
import * as layout from "./entry.ts";
import { type Entry, ValueType } from "./entry.ts";
import { type Refusal, StoreError } from "./errors.ts";
import { ExpiryIndex } from "./expiry.ts";
import type { RemovalCause } from "./hooks.ts";
import { Key } from "./key.ts";
import { type ShardMemory, ShardPart, sliceBytes } from "./layout.ts";
import { ShardTotals, Total } from "./totals.ts";
import { Lru } from "./lru.ts";
import type { Store } from "./store.ts";

// Local copies: V8 folds a module's own constants into its code, but loads imported ones each time.
const {
  DATABASE_COUNT,
  DATABASE_SHIFT,
  EXPIRY_POSITION,
  HAS_EXTRA,
  HEADER_WORDS,
  IDENTITY_MASK,
  MARKS_SHIFT,
  MAX_KEY_BYTES,
  META,
  NEVER,
  NO_ENTRY,
  RANK,
  RANKED_HEADER_WORDS,
  TYPE_SHIFT,
  USED_AT,
  VALUE_LENGTH,
  VERSION,
} = layout;
const { Bytes, DatabaseDeadlines, Evictions, Expirations, Items, Refusals, SettledBytes } = Total;
const STRING = ValueType.String;

const INDEX_STATE = OWNER_STATE;
const EXPIRY_STATE = OWNER_STATE + 1;

/** An entry records what its elements count for in one word. */
const MAX_ITEM_BYTES = 2 ** 32 - 1;
/** Room for the index and the expiry heap to grow by a step during a write. */
const STRUCTURE_RESERVE_BYTES = 256 * 1024;

export class Shard {
  declare readonly arena: Arena;
  declare readonly region: Region;
  declare readonly words: Uint32Array;
  declare readonly blobs: Blobs;
  declare readonly tables: Tables;
  declare readonly lru: Lru;
  declare readonly expiry: ExpiryIndex;
  declare readonly ledger: ShardTotals;
  declare readonly headerWords: number;
  declare readonly sliceBytes: number;
  /** The most that one key may count for. */
  declare readonly maxItemBytes: number;
  /** Whether this thread holds the lock. */
  locked = false;
  /** While it does: the shard that it locked before this one. */
  heldBefore: Shard | null = null;
  /** Whether this thread is about to take the lock. */
  wanted = false;
  /** Changes whenever an entry that a `Key` remembers might have come, gone or moved. */
  generation = 0;
  /** Accounted bytes that `Store.plan` has promised to the current command. */
  plannedBytes = 0;
  #changed = false;
  /** Aimed at entries that the shard picks itself. */
  declare private readonly picked: Key;
  declare readonly store: Store;
  declare readonly number: number;

  constructor(store: Store, number: number, { buffer, handles, startBytes }: ShardMemory) {
    this.store = store;
    this.number = number;
    this.arena = new Arena(buffer, startBytes + ShardPart.Arena);
    this.region = this.arena.region;
    this.words = this.arena.words;
    this.blobs = new Blobs(this.arena, handles, startBytes);
    this.tables = new Tables(this.blobs);
    this.lru = new Lru(this.words, buffer, startBytes + ShardPart.Lru);
    this.expiry = new ExpiryIndex(this.blobs, EXPIRY_STATE);
    this.ledger = new ShardTotals(buffer, startBytes + ShardPart.ShardTotals);
    this.headerWords = store.limits.maxKeys > 0 ? RANKED_HEADER_WORDS : HEADER_WORDS;
    this.sliceBytes = sliceBytes(store.limits);
    this.maxItemBytes = Math.min(this.sliceBytes, MAX_ITEM_BYTES);
    this.picked = new Key(store, this);
  }

  /** The table from key hashes to entries. */
  get index(): Handle {
    return this.words[INDEX_STATE] as Handle;
  }

  /** Drops every key at once. New memory needs this before its first use. */
  clear(): void {
    this.store.countKeys(-this.ledger.totals[Items]);
    this.ledger.removeAllKeys();
    this.arena.reset();
    this.blobs.reset();
    this.lru.reset();
    this.words[INDEX_STATE] = this.tables.create();
    this.#changed = true;
    this.#advance();
  }

  /** Sets `key.entry`, removing the entry instead if it has expired. */
  find(key: Key): void {
    invariant(this.locked, "a key is looked up only under its shard's lock");
    const { hash } = key;
    let entry = this.tables.first(this.index, hash) as Entry;
    while (entry !== NO_ENTRY && !this.#isOf(entry, key)) entry = this.tables.next(hash) as Entry;
    key.entry = entry;
    key.generation = this.generation;
    if (entry !== NO_ENTRY && this.expiry.isDue(entry, this.store.now)) this.#findExpired(key);
  }

  /** In place of `find`, given an entry of this shard. Returns whether it is the key's and alive. */
  adopt(key: Key, entry: Entry): boolean {
    if (entry === NO_ENTRY || !this.#isOf(entry, key) || this.expiry.isDue(entry, this.store.now)) {
      return false;
    }
    key.entry = entry;
    key.generation = this.generation;
    return true;
  }

  /** A key aimed at one of this shard's entries, expired or not. The next call re-aims it. */
  keyAt(entry: Entry): Key {
    const key = this.picked;
    const meta = this.words[entry + META];
    key.name.point(this.region, (entry + this.headerWords) * 4, meta & MAX_KEY_BYTES);
    key.database = this.databaseOf(entry);
    key.hash = this.store.hasher.hash(key.name, key.database);
    key.entry = entry;
    key.generation = this.generation;
    return key;
  }

  extraOf(entry: Entry): number {
    return (this.words[entry + META] & HAS_EXTRA) === 0 ? 0 : this.words[this.#lastWord(entry)];
  }

  databaseOf(entry: Entry): number {
    return (this.words[entry + META] >>> DATABASE_SHIFT) & (DATABASE_COUNT - 1);
  }

  /** Refuses a string, or an element of a collection, that is over `max-value-bytes`. */
  admitValue(lengthBytes: number): void {
    const limit = this.store.limits.maxValueBytes;
    if (lengthBytes <= limit) return;
    this.refuse(
      "value-too-large",
      `value of ${lengthBytes} bytes is over max-value-bytes (${limit})`,
    );
  }

  /** Refuses unless the key can be written with `contentBytes` in all, `newBytes` of them new. */
  admit(key: Key, contentBytes: number, newBytes = contentBytes): void {
    const keyBytes = key.name.length;
    if (keyBytes > MAX_KEY_BYTES) {
      this.refuse("key-too-long", `key of ${keyBytes} bytes is over the limit of ${MAX_KEY_BYTES}`);
    }
    this.admitBytes(key.accountedWith(contentBytes), newBytes);
    this.store.beginWrite();
  }

  /** Refuses unless this many accounted bytes fit the slice, and the new ones the arena. */
  admitBytes(accountedBytes: number, newBytes: number): void {
    const limit = this.maxItemBytes;
    if (accountedBytes > limit) {
      this.refuse(
        "out-of-memory",
        `${accountedBytes} bytes do not fit a shard's ${limit}: raise max-memory-bytes or lower shards`,
      );
    }
    if (newBytes * 2 + STRUCTURE_RESERVE_BYTES > this.arena.spareBytes) {
      this.refuse("out-of-memory", "a shard's arena is full: raise shards or item-overhead-bytes");
    }
  }

  refuse(refusal: Refusal, message: string): never {
    this.ledger.totals[Refusals]++;
    throw new StoreError(refusal, message);
  }

  /**
   * Gives a key that has been looked up a value of `valueBytes` yet to be filled in, in place of any
   * it had. The deadline stays. `extra` is a string's flags or a collection's content bytes.
   */
  create(key: Key, type: ValueType, valueBytes: number, extra = 0, marks = 0): void {
    const hasExtra = type !== STRING || extra !== 0;
    const tailBytes = hasExtra ? valueBytes + 4 : valueBytes;
    if (key.entry === NO_ENTRY) {
      this.#insert(key, tailBytes);
    } else {
      this.#releaseValue(key);
      this.#fit(key, tailBytes, 0);
    }
    const { words } = this;
    const { entry } = key;
    words[entry + META] = key.name.length | key.database << DATABASE_SHIFT | type << TYPE_SHIFT |
      (hasExtra ? HAS_EXTRA : 0) | marks << MARKS_SHIFT;
    words[entry + VALUE_LENGTH] = valueBytes;
    if (hasExtra) words[this.#lastWord(entry)] = extra;
    this.ledger.totals[Bytes] += key.accountedWith(type === STRING ? valueBytes : extra);
    this.#changed = true;
  }

  /** Changes the length of a value, keeping its bytes. The entry may move. */
  resize(key: Key, valueBytes: number): void {
    const oldBytes = this.words[key.entry + VALUE_LENGTH];
    const hasExtra = (this.words[key.entry + META] & HAS_EXTRA) !== 0;
    const extra = this.extraOf(key.entry);
    this.#fit(key, hasExtra ? valueBytes + 4 : valueBytes, Math.min(oldBytes, valueBytes));
    if (hasExtra) this.words[this.#lastWord(key.entry)] = extra;
    this.words[key.entry + VALUE_LENGTH] = valueBytes;
    if (key.type === STRING) this.ledger.totals[Bytes] += valueBytes - oldBytes;
    this.#changed = true;
  }

  /** Records what a collection's elements now count for. */
  setContentBytes(key: Key, contentBytes: number): void {
    const extraAt = this.#lastWord(key.entry);
    this.ledger.totals[Bytes] += contentBytes - this.words[extraAt];
    this.words[extraAt] = contentBytes;
    this.#changed = true;
  }

  setDeadline(key: Key, deadline: number): void {
    if (deadline === NEVER && this.words[key.entry + EXPIRY_POSITION] === 0) return;
    this.ledger.totals[DatabaseDeadlines + key.database] += this.expiry.set(
      key.entry,
      deadline,
    );
    this.#changed = true;
  }

  /** Ends a successful change: a new version, and the most recent place. */
  stamp(key: Key): void {
    this.region.view.setFloat64((key.entry + VERSION) * 4, this.store.versions.next(), true);
    this.refresh(key.entry);
    this.store.observer?.written(key);
    this.store.listener?.changed(key, key.isUnstamped);
    key.isUnstamped = key.isNewToJournal = false;
  }

  refresh(entry: Entry): void {
    this.lru.refresh(entry);
    this.words[entry + USED_AT] = this.store.nowSeconds;
    if (this.headerWords === RANKED_HEADER_WORDS) {
      this.region.view.setFloat64((entry + RANK) * 4, this.store.ranks.next(), true);
    }
  }

  /** Removes a key that exists, and tells the journal. */
  remove(key: Key, cause: RemovalCause): void {
    this.store.listener?.removed(key, cause);
    this.store.journal?.remove(key);
    this.discard(key);
  }

  /** Removes a key that exists, for a change that the journal learns of in another way. */
  discard(key: Key): void {
    this.#releaseValue(key);
    this.setDeadline(key, NEVER);
    this.lru.remove(key.entry);
    this.tables.remove(this.index, key.hash, key.entry);
    this.arena.free(key.entry);
    this.ledger.removeKey(key.database);
    this.store.countKeys(-1);
    this.#changed = true;
    key.entry = NO_ENTRY;
    key.generation = this.#advance();
  }

  /** Removes the key that expired first, if any has. */
  expireOne(): boolean {
    const entry = this.expiry.firstDue(this.store.now);
    if (entry === NO_ENTRY || !this.store.removesByItself) return false;
    this.#expire(this.keyAt(entry));
    return true;
  }

  /** Removes an expired key or else the least recently used. The shard must not be empty. */
  evictOne(): void {
    if (this.expireOne()) return;
    const key = this.keyAt(this.lru.oldest);
    this.store.observer?.evicted(key);
    this.ledger.totals[Evictions]++;
    this.remove(key, "evicted");
  }

  /** Evicts until the shard is within its slice, and lets the allocator compact. */
  settle(): void {
    this.plannedBytes = 0;
    if (this.#changed) {
      const { totals } = this.ledger;
      // A key just written is the most recent and fits alone, so this stops before reaching it.
      while (totals[Bytes] > this.sliceBytes && !this.store.role.isFollower) this.evictOne();
      totals[SettledBytes] = totals[Bytes];
      this.arena.compact(this.#relocate);
      this.#changed = false;
      this.store.changeCount = (this.store.changeCount + 1) & 0x3fffffff;
    }
    this.#advance();
  }

  #isOf(entry: Entry, { name: { region, start, length }, database }: Key): boolean {
    return length <= MAX_KEY_BYTES &&
      (this.words[entry + META] & IDENTITY_MASK) === (length | database << DATABASE_SHIFT) &&
      sameBytes(region, start, this.region, (entry + this.headerWords) * 4, length);
  }

  #advance(): number {
    return this.generation = (this.generation + 1) & 0x3fffffff;
  }

  #findExpired(key: Key): void {
    if (this.store.removesByItself) return this.#expire(key);
    if (this.store.isApplier) return;
    key.entry = NO_ENTRY;
    this.store.noteHiddenKey();
  }

  #expire(key: Key): void {
    this.ledger.totals[Expirations]++;
    this.remove(key, "expired");
  }

  #releaseValue(key: Key): void {
    this.ledger.totals[Bytes] -= key.accountedBytes;
    if (key.type === STRING) return;
    for (const handle of collectionOf(key.type).blobs(key)) this.blobs.free(handle);
  }

  #lastWord(entry: Entry): number {
    return entry + this.arena.sizeOf(entry) - 1;
  }

  /** `tailBytes` is all that follows the key: the value, and any extra. */
  #entryWords(key: Key, tailBytes: number): number {
    return this.headerWords + ((key.name.length + tailBytes + 3) >>> 2);
  }

  #insert(key: Key, tailBytes: number): void {
    const entry = this.arena.allocate(this.#entryWords(key, tailBytes), false) as Entry;
    key.name.copyTo(this.region, (entry + this.headerWords) * 4);
    this.words[entry + EXPIRY_POSITION] = 0;
    this.lru.add(entry);
    this.tables.insert(this.index, key.hash, entry);
    this.ledger.addKey(key.database, key.hash);
    this.store.countKeys(1);
    key.isUnstamped = key.isNewToJournal = true;
    key.entry = entry;
    key.generation = this.#advance();
  }

  /** Makes an entry's block the right size for `tailBytes`, keeping the first `keptBytes`. */
  #fit(key: Key, tailBytes: number, keptBytes: number): void {
    const { arena } = this;
    const from = key.entry;
    const needed = this.#entryWords(key, tailBytes);
    const size = arena.sizeOf(from);
    // A value that grows gets a sixteenth to spare, so that appending takes amortised constant time.
    const roomy = keptBytes === 0 ? needed : needed + (needed >>> 4);
    if (size >= needed && size <= roomy) return;
    if (arena.resizeInPlace(from, roomy)) return;
    const to = arena.allocate(roomy, false) as Entry;
    arena.copyPayload(from, to, this.#entryWords(key, keptBytes) - 1);
    this.#relink(key.hash, from, to);
    arena.free(from);
    key.entry = to;
    key.generation = this.#advance();
  }

  #relink(hash: number, from: Entry, to: Entry): void {
    this.tables.replace(this.index, hash, from, to);
    this.lru.relocated(to);
    this.expiry.relocated(to);
  }

  readonly #relocate: Relocate = (from, to, isBlob) => {
    if (isBlob) this.blobs.relocated(to);
    else this.#relink(this.keyAt(to as Entry).hash, from as Entry, to as Entry);
  };
}

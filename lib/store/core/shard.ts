/**
 * One part of the keyspace, with a lock of its own: a heap, and the index, eviction order and expiry
 * heap over its entries. This is the toolkit that value types are written with; nothing outside
 * `store/` calls it.
 *
 * A write goes `admit`, then `create` or `resize` and `setContentBytes`, then `stamp`. Only `admit`
 * can refuse. No other entry moves or is evicted until `StoreCore.settle`, which runs between commands.
 */

import { Blobs } from "../../memory/allocator/blobs.ts";
import { type Region, sameBytes } from "../../memory/bytes.ts";
import * as extents from "../../memory/allocator/extents.ts";
import type { Heap } from "../../memory/allocator/heap.ts";
import { invariant } from "../../memory/invariant.ts";
import type { Pool } from "../../memory/allocator/pool.ts";
import { Tables } from "../../memory/table.ts";
import { Policy } from "./budget/budget.ts";
import { EntryList } from "./budget/entry_list.ts";
import { EvictionOrder } from "./budget/eviction_order.ts";
import { GhostQueue } from "./budget/ghost_queue.ts";
import { CollectionHeaps } from "./collection_heaps.ts";
import { ElementExpiry } from "./expiry/element_expiry.ts";
import * as layout from "./entry.ts";
import { type Entry, ValueType } from "./entry.ts";
import { type Refusal, StoreError } from "./errors.ts";
import { ExpiryIndex } from "./expiry/key_expiry.ts";
import type { RemovalCause } from "./hooks.ts";
import { Key } from "./key.ts";
import { KeyIndex } from "./key_index.ts";
import { OwedKeys } from "./owed_keys.ts";
import { creationsOffset, shardOffset, ShardPart } from "./control/layout.ts";
import { RecentCreations } from "./control/recent_creations.ts";
import type { Lockable } from "./control/shard_locks.ts";
import type { StoreCore } from "./store.ts";
import { clearKeyTotals, Total, TOTAL_COUNT } from "./control/totals.ts";

// Local copies: V8 folds a module's own constants into its code, but loads imported ones each time.
const { DATABASE_COUNT, DATABASE_SHIFT, HAS_TIMED_ELEMENTS, HEADER_WORDS, IDENTITY_MASK } = layout;
const { IN_SIDE_LIST, MARKS_SHIFT, MAX_KEY_BYTES, META, NEVER, NO_ENTRY, USES_MASK } = layout;
const { IS_PRESERVED, VERSION_HIGH_OR_POSITION, VERSION_LOW } = layout;
const { collectionHas, extraWord, formOf, hasDeadline, hasExtra } = layout;
const { noteOf, setNote, sizeOf } = extents;
const { Bytes, ChargedBytes, DatabaseDeadlines, DatabaseKeys, ExpiringBytes, Items } = Total;
const { Changes } = Total;
const STRING = ValueType.String;

// Among the owner's words of the shard's heap.
const EXPIRY_STATE = 1;
const GHOST_STATE = 4;
const ELEMENT_EXPIRY_STATE = 6;

export class Shard implements Lockable {
  declare readonly store: StoreCore;
  declare readonly number: number;
  declare readonly pool: Pool;
  declare readonly poolNumber: number;
  declare readonly heap: Heap;
  declare readonly region: Region;
  declare readonly words: Uint32Array;
  /** These two allocate for the collection that was last admitted or opened. */
  declare readonly blobs: Blobs;
  declare readonly tables: Tables;
  /** These two always allocate in the shard's own heap. */
  declare readonly ownBlobs: Blobs;
  declare private readonly ownTables: Tables;
  declare readonly collections: CollectionHeaps;
  declare readonly index: KeyIndex;
  declare readonly order: EvictionOrder;
  declare readonly expiry: ExpiryIndex;
  declare readonly elementExpiry: ElementExpiry;
  /** Indexed by `Total`. */
  declare readonly totals: Float64Array;
  declare readonly creations: RecentCreations;
  declare readonly owed: OwedKeys;
  locked = false;
  heldBefore: Lockable | null = null;
  /** Whether this thread is about to take the lock. */
  wanted = false;
  /** Whether this thread has changed the shard since `StoreCore.settle`, and if so, which before it. */
  isChanged = false;
  changedBefore: Shard | null = null;
  /** Changes whenever an entry that a `Key` remembers might have come, gone or moved. */
  generation = 0;
  /** Aimed at entries that the shard picks itself. */
  declare private readonly picked: Key;

  constructor(store: StoreCore, number: number) {
    const { pools, budget, useClock: clock, memory: { control } } = store;
    const start = shardOffset(number);
    this.store = store;
    this.number = number;
    this.poolNumber = number % pools.length;
    this.pool = pools[this.poolNumber];
    this.heap = this.pool.heap(Math.floor(number / pools.length));
    this.heap.relink = (from, to) => {
      this.#relink(this.keyAt(to as Entry).hash, from as Entry, to as Entry);
    };
    const { ownerState } = this.heap;
    const words = this.words = this.pool.arena.words;
    const totals = this.totals = new Float64Array(control, start + ShardPart.Totals, TOTAL_COUNT);
    this.region = this.pool.arena.region;
    this.blobs = new Blobs(this.pool, this.heap);
    this.tables = new Tables(this.blobs);
    this.ownBlobs = new Blobs(this.pool, this.heap);
    this.ownTables = new Tables(this.ownBlobs);
    this.collections = new CollectionHeaps(this);
    const main = new EntryList(words, store.controlWords, (start + ShardPart.MainList) >> 2);
    const side = new EntryList(words, store.controlWords, (start + ShardPart.SideList) >> 2);
    const ghosts = new GhostQueue(this.ownBlobs, ownerState + GHOST_STATE);
    this.order = new EvictionOrder({ words, totals, main, side, ghosts, budget, clock });
    this.expiry = new ExpiryIndex(this.ownBlobs, ownerState + EXPIRY_STATE, totals);
    this.elementExpiry = new ElementExpiry(this, ownerState + ELEMENT_EXPIRY_STATE);
    this.creations = new RecentCreations(control, creationsOffset(store.limits.shards, number));
    this.owed = new OwedKeys(this);
    this.picked = new Key(store, this);
    this.index = new KeyIndex(this.ownTables, control, start + ShardPart.Index);
  }

  /** Drops every key at once. Every shard must be locked. New memory needs this before its first use. */
  clear(): void {
    if (this.store.moment.isOpen) this.owed.preserveAll();
    this.totals[Changes] += this.totals[Items];
    this.#noteChange();
    this.store.evictor.countKeys(-this.totals[Items]);
    clearKeyTotals(this.totals);
    this.collections.releaseAll();
    this.heap.clear();
    this.order.main.reset();
    this.order.side.reset();
    this.index.reset();
    this.forgetLookups();
  }

  /** Sets `key.entry`, removing or hiding the entry instead if it has expired. */
  find(key: Key): void {
    invariant(this.locked, "a key is looked up only under its shard's lock");
    const { hash } = key;
    const { ownTables: tables } = this;
    const table = this.index.tableOf(this.store.databases.storedNumber(key.database));
    let entry = tables.first(table, hash);
    while (entry !== NO_ENTRY && !this.#isEntryOf(key, entry as Entry)) entry = tables.next(hash);
    key.entry = entry as Entry;
    key.generation = this.generation;
    if (entry === NO_ENTRY) return;
    const isTimed = collectionHas(this.words[entry + META], HAS_TIMED_ELEMENTS);
    if (hasDeadline(this.words, key.entry)) this.#checkDeadline(key);
    if (isTimed && key.entry !== NO_ENTRY) this.elementExpiry.check(key);
  }

  /** Makes every `Key` look its entry up again. */
  forgetLookups(): number {
    return this.generation = (this.generation + 1) & 0x3fffffff;
  }

  /** A key aimed at one of this shard's entries, expired or not. The next call re-aims it. */
  keyAt(entry: Entry): Key {
    const key = this.picked;
    const meta = this.words[entry + META];
    key.name.point(this.region, (entry + HEADER_WORDS) * 4, meta & MAX_KEY_BYTES);
    key.database = this.databaseOf(entry);
    key.hash = this.store.hasher.hash(key.name);
    key.entry = entry;
    key.generation = this.generation;
    return key;
  }

  /** The number by which clients know the entry's database. */
  databaseOf(entry: Entry): number {
    return this.store.databases.visibleNumber(this.#storedDatabaseOf(entry));
  }

  versionOf(entry: Entry): number {
    const { words } = this;
    const high = words[this.expiry.versionHighWord(entry)] & ~IS_PRESERVED;
    return high * 2 ** 32 + words[entry + VERSION_LOW];
  }

  get itemCount(): number {
    return this.totals[Items];
  }

  /** How many keys the shard has in a database, expired ones included. */
  keyCount(database: number): number {
    return this.totals[DatabaseKeys + this.store.databases.storedNumber(database)];
  }

  /** Refuses a string, or an element of a collection, that is over `max-value-bytes`. */
  admitValue(lengthBytes: number): void {
    if (lengthBytes > this.store.limits.maxValueBytes) this.#refuseValue(lengthBytes);
  }

  /** Refuses unless the key can be written with `contentBytes` in all, `newBytes` of them new. */
  admit(key: Key, contentBytes: number, newBytes = contentBytes): void {
    this.store.admission.admit(key, contentBytes, newBytes);
    this.open(key);
  }

  /** Looks up a key that is about to change, and makes `blobs` and `tables` allocate for it. */
  open(key: Key): void {
    let { heap } = this;
    if (key.exists()) {
      this.beforeChange(key);
      heap = this.collections.heapOf(key.entry);
    }
    if (this.blobs.heap !== heap) this.blobs.heap = heap;
  }

  /** Lets a snapshot keep a key that exists. `admit`, `open` and every removal do this themselves. */
  beforeChange(key: Key): void {
    if (this.store.moment.isOpen) this.owed.preserve(key);
  }

  refuse(refusal: Refusal, message: string): never {
    this.totals[Total.Refusals]++;
    throw new StoreError(refusal, message);
  }

  /**
   * Gives a key that has been looked up a value of `valueBytes` yet to be filled in, in place of any
   * it had. The deadline stays. `extra` is a string's flags or a collection's content bytes. Only
   * a string takes `marks`.
   */
  create(key: Key, type: ValueType, valueBytes: number, extra = 0, marks = 0): void {
    const needsExtra = type !== STRING || extra !== 0;
    const tailBytes = needsExtra ? valueBytes + 4 : valueBytes;
    let addedBytes = type === STRING ? valueBytes : extra;
    if (key.entry === NO_ENTRY) {
      addedBytes = key.accountedWith(addedBytes);
      this.#insert(key, tailBytes);
    } else {
      addedBytes -= key.contentBytes;
      if (key.type !== STRING) this.#dropCollection(key, false);
      this.#fit(key, tailBytes, 0);
    }
    const { words } = this;
    const { entry } = key;
    words[entry + META] = words[entry + META] & (IDENTITY_MASK | USES_MASK | IN_SIDE_LIST) |
      formOf(type, needsExtra) | marks << MARKS_SHIFT;
    setNote(words, entry, valueBytes);
    if (needsExtra) words[extraWord(words, entry)] = extra;
    if (type !== STRING) this.open(key);
    this.#account(entry, addedBytes);
  }

  /** Changes the length of a value, keeping its bytes. The entry may move. */
  resize(key: Key, valueBytes: number): void {
    const { words } = this;
    const oldBytes = noteOf(words, key.entry);
    const keepsExtra = hasExtra(words[key.entry + META]);
    const extra = keepsExtra ? words[extraWord(words, key.entry)] : 0;
    this.#fit(key, keepsExtra ? valueBytes + 4 : valueBytes, Math.min(oldBytes, valueBytes));
    setNote(words, key.entry, valueBytes);
    if (keepsExtra) words[extraWord(words, key.entry)] = extra;
    if (key.type === STRING) this.#account(key.entry, valueBytes - oldBytes);
  }

  /** Records what a collection's elements now count for. */
  setContentBytes(key: Key, contentBytes: number): void {
    const at = this.collections.contentWord(key.entry);
    this.#account(key.entry, contentBytes - this.words[at]);
    this.words[at] = contentBytes;
  }

  setDeadline(key: Key, deadline: number): void {
    const hasOne = hasDeadline(this.words, key.entry);
    if (hasOne || deadline !== NEVER) this.#changeDeadline(key, deadline);
  }

  /** Ends a successful change: a new version, and a use. A collection's blobs may move. */
  stamp(key: Key): void {
    const { store } = this;
    const version = this.renewVersion(key.entry);
    this.order.use(key.entry, key.isUnstamped);
    if (key.type !== STRING) this.collections.settle(key);
    store.admission.isUnderWay = true;
    store.evictor.noteWrite(this, version);
    store.observer?.written(key);
    store.listener?.changed(key, key.isUnstamped && !key.isVacated);
    key.isUnstamped = key.isVacated = key.isNewToJournal = false;
  }

  /** Gives a changed entry the next version, and returns that. */
  renewVersion(entry: Entry): number {
    this.#noteChange();
    this.totals[Changes]++;
    const version = this.store.versions.next();
    this.words[entry + VERSION_LOW] = version;
    this.words[this.expiry.versionHighWord(entry)] = version / 2 ** 32;
    return version;
  }

  /** Notes a use that is no change. */
  refresh(entry: Entry): void {
    this.order.use(entry, false);
  }

  /** Removes a key that exists, and tells the listener and the journal. */
  remove(key: Key, cause: RemovalCause): void {
    const { store } = this;
    if (cause === "deleted" || cause === "emptied") store.admission.isUnderWay = true;
    store.listener?.removed(key, cause);
    store.journal?.remove(key);
    this.discard(key);
  }

  /** Removes a key that exists, for a change that is reported in another way. */
  discard(key: Key, keepsBlobs = false): void {
    const { entry } = key;
    const { totals } = this;
    this.beforeChange(key);
    this.#noteChange();
    totals[Changes]++;
    this.store.evictor.countKeys(-1);
    this.store.slots?.count(key.name, -1);
    this.setDeadline(key, NEVER);
    totals[Bytes] -= key.accountedBytes;
    totals[Items]--;
    totals[DatabaseKeys + this.#storedDatabaseOf(entry)]--;
    if (key.type !== STRING) this.#dropCollection(key, keepsBlobs);
    this.order.remove(entry);
    this.ownTables.remove(this.index.tableOf(this.#storedDatabaseOf(entry)), key.hash, entry);
    this.heap.free(entry);
    key.entry = NO_ENTRY;
    key.generation = this.forgetLookups();
  }

  expire(key: Key): void {
    this.totals[Total.Expirations]++;
    this.store.slots?.noteRemoval(key.name, key.deadline);
    this.remove(key, "expired");
  }

  evict(key: Key): void {
    const { store, totals } = this;
    const leavesSmallQueue = (this.words[key.entry + META] & IN_SIDE_LIST) !== 0 &&
      store.budget.policyCode === Policy.S3Fifo;
    if (leavesSmallQueue) this.order.ghosts.add(key.fingerprint, totals[Items]);
    store.observer?.evicted(key);
    store.slots?.noteRemoval(key.name, Infinity);
    totals[Total.Evictions]++;
    this.remove(key, "evicted");
  }

  /** Removes the key that expired first, if any has and the store removes such keys by itself. */
  expireOne(): boolean {
    const entry = this.expiry.firstDue(this.store.now);
    if (entry === NO_ENTRY || !this.store.removesByItself) return false;
    this.expire(this.keyAt(entry));
    return true;
  }

  /** Whether a lookup would take the key for missing, because of its own or its elements' deadlines. */
  hasExpired(key: Key): boolean {
    return this.expiry.isDue(key.entry, this.store.now) ||
      (key.hasTimedElements && this.elementExpiry.areAllDue(key));
  }

  /** Makes a lookup miss a key that has expired, and that only the primary may remove. */
  hide(key: Key): void {
    key.entry = NO_ENTRY;
    this.store.noteHiddenKey();
  }

  /** How much the keys have grown or shrunk since the last call, for the caller to charge. */
  takeUnchargedBytes(): number {
    const { totals } = this;
    const bytes = totals[Bytes] - totals[ChargedBytes];
    totals[ChargedBytes] = totals[Bytes];
    return bytes;
  }

  #refuseValue(lengthBytes: number): void {
    const { limits: { maxValueBytes: limit }, isApplier, role } = this.store;
    // The primary has admitted the value, and a replica holds what its primary holds.
    if (isApplier && role.isFollower) return;
    this.refuse(
      "value-too-large",
      `value of ${lengthBytes} bytes is over max-value-bytes (${limit})`,
    );
  }

  #dropCollection(key: Key, keepsBlobs: boolean): void {
    const { elementExpiry } = this;
    if (key.hasTimedElements) elementExpiry.reschedule(key, elementExpiry.firstOf(key), NEVER);
    if (!keepsBlobs) this.collections.release(key);
  }

  #noteChange(): void {
    if (!this.isChanged) this.store.noteChange(this);
  }

  #account(entry: Entry, addedBytes: number): void {
    this.#noteChange();
    this.totals[Bytes] += addedBytes;
    if (hasDeadline(this.words, entry)) this.totals[ExpiringBytes] += addedBytes;
  }

  #storedDatabaseOf(entry: Entry): number {
    return (this.words[entry + META] >>> DATABASE_SHIFT) & (DATABASE_COUNT - 1);
  }

  /** The bits of `META` that tell the key from others, beside its name's bytes. */
  #identityOf({ name, database }: Key): number {
    return name.length | this.store.databases.storedNumber(database) << DATABASE_SHIFT;
  }

  /** For an entry in the table of the key's database. */
  #isEntryOf(key: Key, entry: Entry): boolean {
    const { region, start, length } = key.name;
    return (this.words[entry + META] & MAX_KEY_BYTES) === length &&
      sameBytes(region, start, this.region, (entry + HEADER_WORDS) * 4, length);
  }

  #changeDeadline(key: Key, deadline: number): void {
    const { entry } = key;
    this.#noteChange();
    if (deadline !== NEVER && deadline <= this.store.now) this.store.evictor.noteExpiredKey();
    const change = this.expiry.set(entry, deadline);
    if (change === 0) return;
    this.totals[DatabaseDeadlines + this.#storedDatabaseOf(entry)] += change;
    this.totals[ExpiringBytes] += change * key.accountedBytes;
  }

  #checkDeadline(key: Key): void {
    if (!this.expiry.isDue(key.entry, this.store.now)) return;
    if (this.store.removesByItself) return this.expire(key);
    if (!this.store.isApplier) this.hide(key);
  }

  /** `tailBytes` is all that follows the key: the value, and any extra. */
  #entryWords(key: Key, tailBytes: number): number {
    return HEADER_WORDS + ((key.name.length + tailBytes + 3) >>> 2);
  }

  #insert(key: Key, tailBytes: number): void {
    const { words, totals } = this;
    const entry = this.heap.allocate(this.#entryWords(key, tailBytes), false) as Entry;
    key.name.copyTo(this.region, (entry + HEADER_WORDS) * 4);
    words[entry + META] = this.#identityOf(key);
    // Until it is stamped, the entry has no version to show that no snapshot is owed it.
    words[entry + VERSION_HIGH_OR_POSITION] = IS_PRESERVED;
    this.order.add(entry, key.fingerprint);
    this.index.insert(this.#storedDatabaseOf(entry), key.hash, entry);
    this.creations.add(key.fingerprint);
    totals[Items]++;
    totals[DatabaseKeys + this.#storedDatabaseOf(entry)]++;
    this.store.evictor.countKeys(1);
    this.store.slots?.count(key.name, 1);
    key.isUnstamped = key.isNewToJournal = true;
    key.entry = entry;
    key.generation = this.forgetLookups();
  }

  /** Makes an entry's block the right size for `tailBytes`, keeping the first `keptBytes`. */
  #fit(key: Key, tailBytes: number, keptBytes: number): void {
    const needed = this.#entryWords(key, tailBytes);
    const size = sizeOf(this.words, key.entry);
    // A value that grows gets a sixteenth to spare, so that appending takes amortised constant time.
    const roomy = keptBytes === 0 ? needed : needed + (needed >>> 4);
    if (size < needed || size > roomy) this.#reallocate(key, roomy, keptBytes);
  }

  #reallocate(key: Key, sizeWords: number, keptBytes: number): void {
    const { heap } = this;
    const from = key.entry;
    if (heap.resizeInPlace(from, sizeWords)) return;
    const to = heap.allocate(sizeWords, false) as Entry;
    heap.copyPayload(from, to, this.#entryWords(key, keptBytes) - 1);
    this.#relink(key.hash, from, to);
    heap.free(from);
    key.entry = to;
    key.generation = this.forgetLookups();
  }

  #relink(hash: number, from: Entry, to: Entry): void {
    this.ownTables.replace(this.index.tableOf(this.#storedDatabaseOf(to)), hash, from, to);
    this.order.relocated(to);
    this.expiry.relocated(to);
  }
}

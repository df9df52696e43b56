/**
 * One thread's door to the shared store. A command locks the shards it needs, works through `Key`s
 * and the value types, and calls `unlock` in a `finally`. Nothing awaits in between.
 *
 * All that happens between a lock and `unlock` is one unit: other threads see none of it or all of
 * it, and so does a restart.
 */

import { Hasher } from "../../memory/hash.ts";
import { invariant } from "../../memory/invariant.ts";
import { Lock } from "../../memory/lock.ts";
import { Pool } from "../../memory/pool.ts";
import { Sequence } from "../../memory/sequence.ts";
import type { Chance } from "../../memory/table.ts";
import { collectionOf } from "../types/mod.ts";
import { Admission } from "./budget/admission.ts";
import { Budget } from "./budget/budget.ts";
import { Evictor } from "./budget/evictor.ts";
import { UseClock } from "./budget/use_clock.ts";
import type { CollectionType } from "./collection.ts";
import { Databases } from "./databases.ts";
import { NEVER, type ValueType } from "./entry.ts";
import { BrokenWriteError, StoreError } from "./errors.ts";
import { flushDatabase } from "../keyspace/flush.ts";
import type { ChangeListener, Journal, Observer } from "./hooks.ts";
import type { Key } from "./key.ts";
import {
  Control,
  reserveMemory,
  shardOffset,
  ShardPart,
  type StoreLimits,
  type StoreMemory,
  type StoreOptions,
} from "./layout.ts";
import { Prefetcher } from "../prefetch/prefetch.ts";
import { readOnly, Role } from "./role.ts";
import { Shard } from "./shard.ts";

/** Returns Unix time in whole milliseconds. */
export type Clock = () => number;

export class Store {
  declare readonly memory: StoreMemory;
  declare readonly limits: StoreLimits;
  declare readonly hasher: Hasher;
  declare readonly shards: readonly Shard[];
  /** The source of CAS versions. */
  declare readonly versions: Sequence;
  declare readonly budget: Budget;
  // These five are for `store/` alone.
  declare readonly pools: readonly Pool[];
  declare readonly databases: Databases;
  declare readonly useClock: UseClock;
  declare readonly admission: Admission;
  declare readonly evictor: Evictor;
  declare readonly prefetcher: Prefetcher;
  declare readonly role: Role;
  /**
   * Set on the `Store` that repeats a log or a primary's stream. The role refuses it nothing, and it
   * takes expired keys for live ones, because their removals are in what it repeats.
   */
  isApplier = false;
  /** Decides what is picked at random. */
  chance: Chance = Math.random;
  journal: Journal | null = null;
  listener: ChangeListener | null = null;
  observer: Observer | null = null;
  /** The time as of the last `tick`, so that a batch of commands reads the clock once. */
  now = 0;
  nowSeconds = 0;
  /** Moves on whenever this thread has changed a shard, by the time that it is unlocked. */
  changeCount = 0;

  declare readonly clock: Clock;
  declare private readonly singleLock: Lock | null;
  declare private readonly locks: readonly Lock[];
  declare private readonly scheduledFlush: Float64Array;
  /** The highest of the shards held, which leads to the others by `Shard.heldBefore`. */
  #lastHeld: Shard | null = null;
  #inBatch = false;
  #writing = false;
  /** Whether the unit has expired, evicted or moved keys, which needs no `beginWrite`. */
  #hasTidied = false;
  /** Whether the unit has taken an expired key for missing, and left it in place. */
  #hasHiddenKey = false;
  #owesCompaction = false;
  #broken: BrokenWriteError | null = null;

  /** Makes a new, empty store. Other threads open it with `new Store(store.memory)`. */
  static create(options: StoreOptions, clock: Clock = Date.now): Store {
    const store = new Store(reserveMemory(options), clock);
    store.budget.maxBytes = options.maxMemoryBytes;
    store.budget.policy = options.evictionPolicy ?? "allkeys-lru";
    for (const shard of store.shards) shard.clear();
    return store;
  }

  constructor(memory: StoreMemory, clock: Clock = Date.now) {
    const { control, limits, singleLock } = memory;
    this.memory = memory;
    this.limits = limits;
    this.hasher = new Hasher(memory.secret);
    this.versions = new Sequence(control, Control.Versions, singleLock);
    this.budget = new Budget(control, Control.Budget, memory.ceilingBytes, singleLock);
    this.pools = memory.pools.map((pool) => new Pool(pool));
    this.databases = new Databases(control, Control.Databases);
    this.useClock = new UseClock(
      new Sequence(control, Control.Tickets, singleLock),
      limits.maxKeys > 0,
    );
    this.admission = new Admission(this);
    this.evictor = new Evictor(this, new Int32Array(control, Control.KeyCount, 1));
    this.role = new Role(control, Control.Role);
    this.clock = clock;
    const numbers = Array.from({ length: limits.shards }, (_, number) => number);
    this.locks = numbers.map((number) => new Lock(control, shardOffset(number) + ShardPart.Lock));
    this.singleLock = singleLock ? this.locks[0] : null;
    this.scheduledFlush = new Float64Array(control, Control.FlushAt, 1);
    this.shards = numbers.map((number) => new Shard(this, number));
    this.prefetcher = new Prefetcher(this.shards, this.hasher);
    this.readClock();
  }

  collectionOf(type: ValueType): CollectionType {
    return collectionOf(type);
  }

  /** Reads the clock, and carries out a scheduled flush that is due. Call it with nothing locked. */
  tick(): void {
    if (this.#broken !== null) throw this.#broken;
    this.readClock();
    if (!this.#flushIsDue()) return;
    this.lockAll();
    try {
      if (!this.#flushIsDue()) return;
      // The flush was accepted when it was scheduled, so a failing log does not refuse it now.
      this.#writing = true;
      flushDatabase(this, 0);
      this.scheduleFlush(NEVER);
    } finally {
      this.unlock();
    }
  }

  /** When database 0 is to be emptied, or `NEVER`. */
  get flushAt(): number {
    return this.scheduledFlush[0];
  }

  /** Replaces the scheduled flush. Every shard must be locked. */
  scheduleFlush(deadline: number): void {
    this.requireAllLocked();
    this.beginWrite();
    this.scheduledFlush[0] = deadline;
    this.journal?.scheduleFlush(deadline);
  }

  /** Starts a run of commands: ticks and, with a single lock, takes it once for them all. */
  beginBatch(): void {
    this.tick();
    if (this.singleLock !== null) this.#acquire(this.singleLock);
    this.#inBatch = true;
  }

  /** Ends the run, releasing whatever a failed command left locked. */
  endBatch(): void {
    try {
      this.unlock();
    } finally {
      this.#inBatch = false;
      if (this.#broken === null) this.singleLock?.release();
    }
  }

  /** Whether a batch is under way that keeps every other thread out. */
  get holdsSingleLock(): boolean {
    return this.#inBatch && this.singleLock !== null;
  }

  lock(key: Key): void {
    this.#hold(key.shard);
  }

  /**
   * Adds a shard to the unit under way, out of order. It does not wait, so it cannot deadlock. The
   * unit can lock no more in the usual way.
   */
  tryLock(shard: Shard): boolean {
    if (shard.locked) return true;
    if (this.singleLock === null && !this.locks[shard.number].acquire(0)) return false;
    this.#noteHeld(shard);
    return true;
  }

  /** Locks the shards of the first `count` keys. */
  lockKeys(keys: readonly Key[], count = keys.length): void {
    if (count === 1) return this.lock(keys[0]);
    for (let index = 0; index < count; index++) this.want(keys[index]);
    this.lockWanted();
  }

  /** Notes a shard for `lockWanted`, for callers that have no array of keys. */
  want(key: Key): void {
    invariant(!key.shard.locked, "all of a unit's shards are locked at once");
    key.shard.wanted = true;
  }

  lockWanted(): void {
    for (const shard of this.shards) {
      if (!shard.wanted) continue;
      shard.wanted = false;
      this.#hold(shard);
    }
  }

  lockAll(): void {
    for (const shard of this.shards) this.#hold(shard);
  }

  /** Returns false only when `timeoutMs` passes first. */
  lockShard(number: number, timeoutMs?: number): boolean {
    return this.#hold(this.shards[number], timeoutMs);
  }

  requireAllLocked(): void {
    invariant(this.shards.every((shard) => shard.locked), "every shard is locked");
  }

  /** Evicts what the last command displaced. A transaction calls this between its commands. */
  settle(): void {
    if (this.hasChanged) this.#settleChanges();
    for (let shard = this.#lastHeld; shard !== null; shard = shard.heldBefore) {
      shard.forgetLookups();
    }
  }

  /** Settles, ends the unit and releases its shards. Does nothing when none is held. */
  unlock(): void {
    const wrote = this.#writing;
    this.release();
    if (!wrote || this.#broken !== null) return;
    this.evictor.finish();
    if (this.#owesCompaction) this.#compactPools();
  }

  /** As `unlock`, but leaves whatever needs other locks to a later write or to the sweep. */
  release(): void {
    if (this.#lastHeld === null || this.#broken !== null) return;
    try {
      this.settle();
      this.journal?.commit();
      this.listener?.committed();
    } catch (error) {
      throw this.abandon(error);
    } finally {
      if (this.#broken === null) this.#releaseLocks();
    }
  }

  /** Whether any shard is locked. */
  get isInUnit(): boolean {
    return this.#lastHeld !== null;
  }

  /** Whether the unit under way may have changed something. */
  get hasChanged(): boolean {
    return this.#writing || this.#hasTidied;
  }

  /**
   * Call this, before `unlock`, with anything thrown in a unit that is not a refusal, and throw what
   * it returns. If the unit has changed nothing, that is the same error. Otherwise it is a
   * `BrokenWriteError`: the unit is never committed, and its locks are never released.
   */
  abandon(error: unknown): unknown {
    if (this.hasChanged) this.#broken ??= new BrokenWriteError(error);
    return this.#broken ?? error;
  }

  /**
   * Evicts until the store is within its budget and `max-keys`. Every shard must be locked. Returns
   * false if the policy allows too few evictions for that.
   */
  evictToBudget(): boolean {
    this.requireAllLocked();
    this.settle();
    this.evictor.evictExcess(Infinity);
    return !this.budget.isExceeded && this.evictor.spareKeys >= 0;
  }

  /** Makes every later CAS version higher than `floor`. Call it with nothing locked. */
  raiseVersions(floor: number): void {
    this.lockAll();
    this.versions.advanceTo(floor);
    this.release();
  }

  /** Whether a key given this deadline should go at once. An applier keeps it until told. */
  isPast(deadline: number): boolean {
    return deadline !== NEVER && deadline <= this.now && !this.isApplier;
  }

  /** Whether this store removes expired keys, and evicts, of its own accord. */
  get removesByItself(): boolean {
    return !this.isApplier && (this.#writing || !this.role.isFollower);
  }

  /** For `Shard` alone. A write after this could store the key twice, were the role to change. */
  noteHiddenKey(): void {
    this.#hasHiddenKey = true;
  }

  /** Refuses while the role forbids writes or the log is failing. One answer holds for the whole unit. */
  beginWrite(): void {
    if (this.#writing) return;
    if (!this.isApplier) this.role.admitClientWrite();
    if (this.#hasHiddenKey) throw readOnly();
    const refusal = this.journal?.refusal();
    if (refusal) throw new StoreError("log-failing", refusal);
    this.#writing = true;
  }

  /** For `Shard` alone. */
  countKeys(change: number): void {
    if (change < 0) this.#hasTidied = true;
    this.evictor.countKeys(change);
  }

  #hold(shard: Shard, timeoutMs?: number): boolean {
    const last = this.#lastHeld;
    if (last !== null) {
      if (this.#broken !== null) throw this.#broken;
      invariant(last.number < shard.number, "shards are locked in ascending order");
    }
    if (this.singleLock === null) {
      if (!this.#acquire(this.locks[shard.number], timeoutMs)) return false;
    } else if (last === null && !this.#inBatch && !this.#acquire(this.singleLock, timeoutMs)) {
      return false;
    }
    this.#noteHeld(shard);
    return true;
  }

  #noteHeld(shard: Shard): void {
    shard.heldBefore = this.#lastHeld;
    shard.locked = true;
    this.#lastHeld = shard;
  }

  #settleChanges(): void {
    let addedBytes = 0;
    for (let shard = this.#lastHeld; shard !== null; shard = shard.heldBefore) {
      addedBytes += shard.takeUnchargedBytes();
    }
    this.budget.charge(addedBytes - this.admission.endCommand());
    this.evictor.settle(addedBytes);
    for (let shard = this.#lastHeld; shard !== null; shard = shard.heldBefore) {
      shard.heap.compact();
      if (shard.pool.leasedWords > 0) this.#compactPool(shard.pool);
    }
    this.changeCount = (this.changeCount + 1) & 0x3fffffff;
  }

  /** Extents of any shard may move, so unless this unit keeps all others out, it is left to `unlock`. */
  #compactPool(pool: Pool): void {
    if (!pool.wantsCompaction()) return;
    if (this.singleLock !== null || this.shards.every((shard) => shard.locked)) pool.compact();
    else this.#owesCompaction = true;
  }

  #compactPools(): void {
    this.#owesCompaction = false;
    this.lockAll();
    this.#hasTidied = true;
    this.release();
  }

  /** A wait may be long, so the unit that follows it must not go by the time from before. */
  #acquire(lock: Lock, timeoutMs?: number): boolean {
    if (lock.tryAcquire()) return true;
    if (!lock.acquire(timeoutMs)) return false;
    this.readClock();
    return true;
  }

  #releaseLocks(): void {
    for (let shard = this.#lastHeld; shard !== null; shard = shard.heldBefore) {
      shard.locked = false;
      if (this.singleLock === null) this.locks[shard.number].release();
    }
    this.#lastHeld = null;
    if (!this.#inBatch) this.singleLock?.release();
    this.#writing = this.#hasTidied = this.#hasHiddenKey = false;
    this.admission.endUnit();
  }

  readClock(): void {
    this.now = this.clock();
    // A replay's clock stands before every deadline, but the keys that it writes are new all the same.
    const usedAt = Number.isFinite(this.now) ? this.now : Date.now();
    this.nowSeconds = Math.floor(usedAt / 1000);
    this.useClock.advanceTo(usedAt);
  }

  #flushIsDue(): boolean {
    return this.scheduledFlush[0] !== NEVER && this.scheduledFlush[0] <= this.now &&
      this.removesByItself;
  }
}

/**
 * One thread's door to the shared store. A command locks the shards it needs, works through `Key`s
 * and the value types, and calls `unlock` in a `finally`. Nothing awaits in between.
 *
 * All that happens between a lock and `unlock` is one unit: other threads see none of it or all of
 * it, and so does a restart.
 *
 * This is the part that knows no value type. `../open.ts` completes it.
 */

import type { Slice } from "../../memory/bytes.ts";
import { Hasher } from "../../memory/hash.ts";
import { invariant } from "../../memory/invariant.ts";
import { Pool } from "../../memory/allocator/pool.ts";
import { Registry } from "../../memory/registry.ts";
import { Sequence } from "../../memory/sequence.ts";
import type { Chance } from "../../memory/table.ts";
import { Admission } from "./budget/admission.ts";
import { Budget } from "./budget/budget.ts";
import { Evictor } from "./budget/evictor.ts";
import { UseClock } from "./budget/use_clock.ts";
import type { CollectionType } from "./collection.ts";
import { Databases } from "./control/databases.ts";
import { NEVER, type ValueType } from "./entry.ts";
import { BrokenWriteError, StoreError } from "./errors.ts";
import type { ChangeListener, Journal, Observer } from "./hooks.ts";
import type { Key } from "./key.ts";
import { Control, type StoreLimits, type StoreMemory } from "./control/layout.ts";
import { Moment } from "./control/moment.ts";
import { readOnly, Role } from "./control/role.ts";
import { SlotCensus } from "./control/slot_census.ts";
import { Shard } from "./shard.ts";
import { type GiveUp, ShardLocks } from "./control/shard_locks.ts";

/** Returns Unix time in whole milliseconds. */
export type Clock = () => number;

/** Hashes a name, or gives the hash that it already worked out for it while prefetching. */
export interface KnownHashes {
  hashOf(name: Slice): number;
  hashOfMember(member: Slice): number;
}

/** How long work that can be put off waits for a lock, which a script may hold for good. */
const UPKEEP_WAIT_MS = 100;

export abstract class StoreCore {
  declare readonly memory: StoreMemory;
  declare readonly limits: StoreLimits;
  declare readonly hasher: Hasher;
  declare readonly shards: readonly Shard[];
  /** The source of CAS versions. */
  declare readonly versions: Sequence;
  declare readonly budget: Budget;
  /** The data that is not in keys. Write to it with `register`. */
  declare readonly registry: Registry;
  /** Null outside a cluster. */
  declare readonly slots: SlotCensus | null;
  // These six are for `store/` alone.
  declare readonly controlWords: Uint32Array;
  declare readonly pools: readonly Pool[];
  declare readonly databases: Databases;
  declare readonly useClock: UseClock;
  declare readonly admission: Admission;
  declare readonly evictor: Evictor;
  abstract readonly prefetcher: KnownHashes;
  declare readonly role: Role;
  declare readonly moment: Moment;
  /** Decides what is picked at random. */
  chance: Chance = Math.random;
  journal: Journal | null = null;
  listener: ChangeListener | null = null;
  observer: Observer | null = null;
  /** While false, a hit leaves the key's recency and its count of uses as they are. */
  readsAreUses = true;
  /** The time as of the last `tick`, so that a batch of commands reads the clock once. */
  now = 0;
  nowSeconds = 0;

  declare readonly clock: Clock;
  declare private readonly locks: ShardLocks;
  declare private readonly scheduledFlush: Float64Array;
  /** The last of the shards changed since `settle`, which leads on by `Shard.changedBefore`. */
  #lastChanged: Shard | null = null;
  #writing = false;
  #isApplier = false;
  /** Whether the unit has changed a shard. To expire, evict or move keys needs no `beginWrite`. */
  #hasTouchedKeys = false;
  /** Whether the unit has taken an expired key for missing, and left it in place. */
  #hasHiddenKey = false;
  #owesCompaction = false;
  #broken: BrokenWriteError | null = null;

  constructor(memory: StoreMemory, clock: Clock, isApplier: boolean) {
    this.#isApplier = isApplier;
    const { control, limits, singleLock } = memory;
    this.memory = memory;
    this.limits = limits;
    this.hasher = new Hasher(memory.secret);
    this.versions = new Sequence(control, Control.Versions, singleLock);
    this.budget = new Budget(control, Control.Budget, memory.ceilingBytes, singleLock);
    this.registry = new Registry(memory.registry);
    this.slots = memory.slots && new SlotCensus(memory.slots);
    this.controlWords = new Uint32Array(control);
    this.pools = memory.pools.map((pool) => new Pool(pool));
    this.databases = new Databases(control, Control.Databases);
    this.useClock = new UseClock(
      new Sequence(control, Control.Tickets, singleLock),
      limits.maxKeys > 0,
    );
    this.admission = new Admission(this);
    this.evictor = new Evictor(this, new Int32Array(control, Control.KeyCount, 1));
    this.role = new Role(control, Control.Role);
    this.moment = new Moment(control, Control.Moment);
    this.clock = clock;
    // A wait may be long, so the unit that follows it must not go by the time from before.
    this.locks = new ShardLocks(memory, () => this.readClock());
    this.scheduledFlush = new Float64Array(control, Control.FlushAt, 1);
    this.shards = Array.from({ length: limits.shards }, (_, number) => new Shard(this, number));
    this.readClock();
  }

  abstract collectionOf(type: ValueType): CollectionType;

  protected abstract flush(database: number): void;

  /**
   * Whether it is repeating a log or a primary's stream. The role then refuses it nothing, and it takes
   * expired keys for live ones, because their removals are in what it repeats.
   */
  get isApplier(): boolean {
    return this.#isApplier;
  }

  /** Makes a store that also serves clients an applier while `work` runs, which must not await. */
  asApplier<Result>(work: () => Result): Result {
    const wasApplier = this.#isApplier;
    this.#isApplier = true;
    try {
      return work();
    } finally {
      this.#isApplier = wasApplier;
    }
  }

  readClock(): void {
    this.now = this.clock();
    // A replay's clock stands before every deadline, but the keys that it writes are new all the same.
    const usedAt = Number.isFinite(this.now) ? this.now : Date.now();
    this.nowSeconds = Math.floor(usedAt / 1000);
    this.useClock.advanceTo(usedAt);
  }

  /** Reads the clock, and carries out a scheduled flush that is due. Call it with nothing locked. */
  tick(): void {
    if (this.#broken !== null) throw this.#broken;
    this.readClock();
    if (!this.#flushIsDue()) return;
    this.lockAll();
    this.endUnitAfter(() => {
      if (!this.#flushIsDue()) return;
      // The flush was accepted when it was scheduled, so a failing log does not refuse it now.
      this.#writing = true;
      this.flush(0);
      this.scheduleFlush(NEVER);
    });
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
    this.locks.beginBatch();
  }

  /** Ends the run, releasing whatever a failed command left locked. */
  endBatch(): void {
    try {
      this.unlock();
    } finally {
      if (this.#broken === null) this.locks.endBatch();
    }
  }

  /** If `giveUp` throws, here or in the methods below, the caller unlocks as usual. */
  lock(key: Key, giveUp?: GiveUp): void {
    this.locks.hold(key.shard, giveUp);
  }

  /** Locks the shards of the first `count` keys. */
  lockKeys(keys: readonly Key[], count = keys.length, giveUp?: GiveUp): void {
    if (count === 1) return this.lock(keys[0], giveUp);
    for (let index = 0; index < count; index++) this.want(keys[index]);
    this.lockWanted(giveUp);
  }

  /** Notes a shard for `lockWanted`, for callers that have no array of keys. */
  want(key: Key): void {
    invariant(!key.shard.locked, "all of a unit's shards are locked at once");
    key.shard.wanted = true;
  }

  wantAll(): void {
    for (const shard of this.shards) shard.wanted = true;
  }

  lockWanted(giveUp?: GiveUp): void {
    try {
      for (const shard of this.shards) {
        if (!shard.wanted) continue;
        shard.wanted = false;
        this.locks.hold(shard, giveUp);
      }
    } catch (error) {
      for (const shard of this.shards) shard.wanted = false;
      throw error;
    }
  }

  lockAll(giveUp?: GiveUp): void {
    this.locks.holdAll(this.shards, giveUp);
  }

  /** Returns false only when `timeoutMs` passes first. */
  lockShard(number: number, timeoutMs = Infinity): boolean {
    return this.locks.holdWithin(this.shards[number], timeoutMs);
  }

  /** For work that can be put off. Returns false, with nothing locked, if a shard stays busy. */
  lockForUpkeep(shards: readonly Shard[]): boolean {
    if (shards.every((shard) => this.locks.holdWithin(shard, UPKEEP_WAIT_MS))) return true;
    this.release();
    return false;
  }

  /** Adds a shard to the unit under way if it is free. The unit can then lock no more in the usual way. */
  tryLock(shard: Shard): boolean {
    return this.locks.tryHold(shard);
  }

  requireAllLocked(): void {
    invariant(this.shards.every((shard) => shard.locked), "every shard is locked");
  }

  /**
   * Has a full store take writes that it would refuse, and go over its limits: those of the command that
   * is about to run, until the next `settle`, or all those of the unit. Call it with the shards locked.
   */
  exemptFromBudget(scope: "command" | "unit"): void {
    this.admission.exempt(scope);
  }

  /** Refuses a unit that may add data, if the store is already over its limits. Lock its shards first. */
  refuseIfOverLimit(): void {
    this.admission.refuseIfOverLimit();
  }

  /** From now on the unit counts as having changed a key, so a full store does not cut it short. */
  admitRestOfUnit(): void {
    this.admission.isUnderWay = true;
  }

  /** Evicts what the last command displaced. A transaction calls this between its commands. */
  settle(): void {
    if (!this.hasChanged) return void this.admission.endCommand();
    let addedBytes = 0;
    for (let shard = this.#lastChanged; shard !== null; shard = shard.changedBefore) {
      addedBytes += shard.takeUnchargedBytes();
    }
    this.budget.charge(addedBytes - this.admission.endCommand());
    this.evictor.settle(addedBytes);
    for (let shard = this.#lastChanged; shard !== null; shard = shard.changedBefore) {
      shard.isChanged = false;
      shard.heap.compact();
      shard.forgetLookups();
      if (shard.pool.wantsCompaction()) this.#owesCompaction = true;
    }
    this.#lastChanged = null;
    // Extents of any shard may move, so unless this unit keeps all others out, that is left to `unlock`.
    if (this.#owesCompaction && this.locks.excludeOthers(this.shards)) this.#compactPools();
  }

  /** Settles, ends the unit and releases its shards. Does nothing when none is held. */
  unlock(): void {
    const wrote = this.#writing;
    this.release();
    if (!wrote || this.#broken !== null) return;
    this.evictor.finish();
    if (this.#owesCompaction && this.lockForUpkeep(this.shards)) {
      this.endUnitAfter(() => this.#compactPools());
    }
  }

  /** As `unlock`, but leaves whatever needs other locks to a later write or to the sweep. */
  release(): void {
    if (this.locks.last === null || this.#broken !== null) return;
    try {
      this.settle();
      this.journal?.commit();
      this.listener?.committed();
    } catch (error) {
      throw this.abandon(error);
    } finally {
      if (this.#broken === null) this.#endUnit();
    }
  }

  /** Does `work` in the unit that the caller has begun, and releases it whatever becomes of that. */
  endUnitAfter<Result>(work: () => Result): Result {
    try {
      return work();
    } catch (error) {
      throw this.abandon(error);
    } finally {
      this.release();
    }
  }

  /** How long this thread has waited for others' locks, in all. */
  get lockWaitMs(): number {
    return this.locks.waitedMs;
  }

  /** Whether the batch keeps other threads out of every shard until it ends, as after a script. */
  get keepsAllLocks(): boolean {
    return this.locks.keepsAll;
  }

  /** Whether any shard is locked. */
  get isInUnit(): boolean {
    return this.locks.last !== null;
  }

  /** Whether the unit under way may have changed something. */
  get hasChanged(): boolean {
    return this.#writing || this.#hasTouchedKeys;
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
    return this.isWithinLimits;
  }

  /** How many more keys `max-keys` allows. */
  get spareKeys(): number {
    return this.evictor.spareKeys;
  }

  /** Whether the store is within its budget and `max-keys`, as of the last `settle`. */
  get isWithinLimits(): boolean {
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

  /** For `Shard` alone: it is about to change, for the first time since `settle`. */
  noteChange(shard: Shard): void {
    shard.isChanged = this.#hasTouchedKeys = true;
    shard.changedBefore = this.#lastChanged;
    this.#lastChanged = shard;
  }

  #compactPools(): void {
    this.#owesCompaction = false;
    this.#hasTouchedKeys = true;
    for (const pool of this.pools) if (pool.wantsCompaction()) pool.compact();
    for (const shard of this.shards) shard.forgetLookups();
  }

  #endUnit(): void {
    this.locks.releaseAll();
    this.#writing = this.#hasTouchedKeys = this.#hasHiddenKey = false;
    this.admission.endUnit();
  }

  #flushIsDue(): boolean {
    return this.scheduledFlush[0] !== NEVER && this.scheduledFlush[0] <= this.now &&
      this.removesByItself;
  }
}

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
import { Sequence } from "../../memory/sequence.ts";
import { NEVER } from "./entry.ts";
import { BrokenWriteError, StoreError } from "./errors.ts";
import { flushDatabase } from "../keyspace/flush.ts";
import type { ChangeListener, Journal, Observer } from "./hooks.ts";
import type { Key } from "./key.ts";
import { KeyLimit } from "./key_limit.ts";
import {
  Control,
  reserveMemory,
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
  /** Orders uses across shards; only `max-keys` needs that. */
  declare readonly ranks: Sequence;
  declare readonly prefetcher: Prefetcher;
  declare readonly role: Role;
  /**
   * Set on the `Store` that repeats a log or a primary's stream. The role refuses it nothing, and it
   * takes expired keys for live ones, because their removals are in what it repeats.
   */
  isApplier = false;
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
  declare private readonly keyLimit: KeyLimit | null;
  declare private readonly scheduledFlush: Float64Array;
  /** The highest of the shards held, which leads to the others by `Shard.heldBefore`. */
  #lastHeld: Shard | null = null;
  #inBatch = false;
  #writing = false;
  /** Whether the unit has removed a key, which expiry and eviction do with no `beginWrite`. */
  #hasRemoved = false;
  /** Whether the unit has taken an expired key for missing, and left it in place. */
  #hasHiddenKey = false;
  #broken: BrokenWriteError | null = null;
  #plannedKeys = 0;

  /** Makes a new, empty store. Other threads open it with `new Store(store.memory)`. */
  static create(options: StoreOptions, clock: Clock = Date.now): Store {
    const store = new Store(reserveMemory(options), clock);
    for (const shard of store.shards) shard.clear();
    return store;
  }

  constructor(memory: StoreMemory, clock: Clock = Date.now) {
    const { control, limits, singleLock } = memory;
    this.memory = memory;
    this.limits = limits;
    this.hasher = new Hasher(memory.secret);
    this.versions = new Sequence(control, Control.Versions, singleLock);
    this.ranks = new Sequence(control, Control.Ranks, singleLock);
    this.role = new Role(control, Control.Role);
    this.clock = clock;
    this.locks = memory.shards.map(({ buffer, startBytes }) =>
      new Lock(buffer, startBytes + ShardPart.Lock)
    );
    this.singleLock = singleLock ? this.locks[0] : null;
    this.keyLimit = limits.maxKeys > 0 ? new KeyLimit(this) : null;
    this.scheduledFlush = new Float64Array(control, Control.FlushAt, 1);
    this.shards = memory.shards.map((shard, index) => new Shard(this, index, shard));
    this.prefetcher = new Prefetcher(this.shards, this.hasher);
    this.readClock();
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
    for (let shard = this.#lastHeld; shard !== null; shard = shard.heldBefore) shard.settle();
    this.#plannedKeys = 0;
  }

  /** Settles, ends the unit and releases its shards. Does nothing when none is held. */
  unlock(): void {
    const wrote = this.#writing;
    this.release();
    if (wrote && this.#broken === null) this.enforceKeyLimit();
  }

  /** As `unlock`, but leaves `max-keys` to a later write or to `enforceKeyLimit`. */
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
    return this.#writing || this.#hasRemoved;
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

  enforceKeyLimit(): void {
    if (!this.role.isFollower) this.keyLimit?.enforce();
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

  /**
   * For a command that writes several keys: call this for each before writing any. It refuses
   * unless they all fit at once, so that the command fails whole and evicts none of its own keys.
   */
  plan(key: Key, contentBytes: number): void {
    const { shard } = key;
    const { maxKeys } = this.limits;
    shard.admit(key, contentBytes);
    shard.plannedBytes += key.accountedWith(contentBytes);
    shard.admitBytes(shard.plannedBytes, shard.plannedBytes);
    if (++this.#plannedKeys > maxKeys && maxKeys > 0) {
      shard.refuse("out-of-memory", `the command writes more keys than max-keys (${maxKeys})`);
    }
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
    if (change < 0) this.#hasRemoved = true;
    this.keyLimit?.add(change);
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
    shard.heldBefore = last;
    shard.locked = true;
    this.#lastHeld = shard;
    return true;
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
    this.#writing = this.#hasRemoved = this.#hasHiddenKey = false;
  }

  readClock(): void {
    this.now = this.clock();
    if (Number.isFinite(this.now)) this.nowSeconds = Math.floor(this.now / 1000);
  }

  #flushIsDue(): boolean {
    return this.scheduledFlush[0] !== NEVER && this.scheduledFlush[0] <= this.now &&
      this.removesByItself;
  }
}

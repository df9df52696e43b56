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
import { StoreError } from "./errors.ts";
import { flushDatabase } from "../keyspace/flush.ts";
import type { Journal, Observer } from "./hooks.ts";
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
  journal: Journal | null = null;
  observer: Observer | null = null;
  /** The time as of the last `tick`, so that a batch of commands reads the clock once. */
  now = 0;
  nowSeconds = 0;
  /** Moves on whenever this thread has changed a shard, by the time that it is unlocked. */
  changeCount = 0;

  declare private readonly clock: Clock;
  declare private readonly singleLock: Lock | null;
  declare private readonly locks: readonly Lock[];
  declare private readonly keyLimit: KeyLimit | null;
  declare private readonly scheduledFlush: Float64Array;
  /** The highest of the shards held, which leads to the others by `Shard.heldBefore`. */
  #lastHeld: Shard | null = null;
  #inBatch = false;
  #writing = false;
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
    this.clock = clock;
    this.locks = memory.shards.map(({ buffer, startBytes }) =>
      new Lock(buffer, startBytes + ShardPart.Lock)
    );
    this.singleLock = singleLock ? this.locks[0] : null;
    this.keyLimit = limits.maxKeys > 0 ? new KeyLimit(this) : null;
    this.scheduledFlush = new Float64Array(control, Control.FlushAt, 1);
    this.shards = memory.shards.map((shard, index) => new Shard(this, index, shard));
    this.prefetcher = new Prefetcher(this.shards, this.hasher);
    this.#readClock();
  }

  /** Reads the clock, and carries out a scheduled flush that is due. Call it with nothing locked. */
  tick(): void {
    this.#readClock();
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
    this.singleLock?.acquire();
    this.#inBatch = true;
  }

  /** Ends the run, releasing whatever a failed command left locked. */
  endBatch(): void {
    try {
      this.unlock();
    } finally {
      this.#inBatch = false;
      this.singleLock?.release();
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
    if (wrote) this.keyLimit?.enforce();
  }

  /** As `unlock`, but leaves `max-keys` to a later write or to `enforceKeyLimit`. */
  release(): void {
    if (this.#lastHeld === null) return;
    try {
      this.settle();
      this.journal?.commit();
    } finally {
      this.#releaseLocks();
    }
  }

  enforceKeyLimit(): void {
    this.keyLimit?.enforce();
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

  /** Refuses while the log is failing. One answer holds for the whole unit. */
  beginWrite(): void {
    if (this.#writing) return;
    const refusal = this.journal?.refusal();
    if (refusal) throw new StoreError("log-failing", refusal);
    this.#writing = true;
  }

  /** For `Shard` alone. */
  countKeys(change: number): void {
    this.keyLimit?.add(change);
  }

  #hold(shard: Shard, timeoutMs?: number): boolean {
    const last = this.#lastHeld;
    if (last !== null) {
      invariant(last.number < shard.number, "shards are locked in ascending order");
    }
    if (this.singleLock === null) {
      if (!this.locks[shard.number].acquire(timeoutMs)) return false;
    } else if (last === null && !this.#inBatch && !this.singleLock.acquire(timeoutMs)) {
      return false;
    }
    shard.heldBefore = last;
    shard.locked = true;
    this.#lastHeld = shard;
    return true;
  }

  #releaseLocks(): void {
    for (let shard = this.#lastHeld; shard !== null; shard = shard.heldBefore) {
      shard.locked = false;
      if (this.singleLock === null) this.locks[shard.number].release();
    }
    this.#lastHeld = null;
    if (!this.#inBatch) this.singleLock?.release();
    this.#writing = false;
  }

  #readClock(): void {
    this.now = this.clock();
    this.nowSeconds = Math.floor(this.now / 1000);
  }

  #flushIsDue(): boolean {
    return this.scheduledFlush[0] !== NEVER && this.scheduledFlush[0] <= this.now;
  }
}

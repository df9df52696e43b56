/**
 * The shards that one thread holds. It takes them in ascending order, so no two threads deadlock.
 *
 * With a single lock, which all shards share, the same rules are kept, but only the first shard of a
 * unit takes it, or else the batch takes it once for many units.
 *
 * With a lock for each shard, a batch keeps them all from one unit that needs them all, such as a
 * script, to the next. The other threads then sleep through a run of scripts, where they would
 * otherwise be woken after each.
 */

import { invariant } from "../../../memory/invariant.ts";
import { Lock } from "../../../memory/lock.ts";
import { shardOffset, ShardPart, type StoreMemory } from "./layout.ts";

/** Called now and then during a long wait for a lock. It may throw, to end the wait. */
export type GiveUp = () => void;

const GIVE_UP_INTERVAL_MS = 50;

/** What locking needs of a shard. */
export interface Lockable {
  readonly number: number;
  /** Whether this thread holds the lock. */
  locked: boolean;
  /** While it does: the shard that it locked before this one. */
  heldBefore: Lockable | null;
  forgetLookups(): void;
}

export class ShardLocks {
  /** The shard locked last, which leads to the others by `heldBefore`. */
  last: Lockable | null = null;
  /**
   * In all, for locks that a brief spin did not get. To V8, -0 is no integer. Starting from 0, the first
   * wait would change this object's layout, and so throw away the compiled code of every command.
   */
  waitedMs = -0;
  declare private readonly single: Lock | null;
  declare private readonly locks: readonly Lock[];
  declare private readonly afterWait: () => void;
  #inBatch = false;
  /** Every shard, if `holdAll` has marked them without linking them to `last`. */
  #marked: readonly Lockable[] | null = null;

  /** Whether the batch has every shard's own lock, even between units. */
  keepsAll = false;

  /** `afterWait` is called whenever a lock was not free at once. */
  constructor({ control, limits, singleLock }: StoreMemory, afterWait: () => void) {
    this.locks = Array.from(
      { length: limits.shards },
      (_, number) => new Lock(control, shardOffset(number) + ShardPart.Lock),
    );
    this.single = singleLock ? this.locks[0] : null;
    this.afterWait = afterWait;
  }

  beginBatch(): void {
    if (this.single !== null) this.#acquire(this.single, Infinity);
    this.#inBatch = true;
  }

  endBatch(): void {
    this.#inBatch = false;
    if (this.keepsAll) this.#releaseKept();
    this.single?.release();
  }

  hold(shard: Lockable, giveUp?: GiveUp): void {
    if (giveUp === undefined) this.holdWithin(shard, Infinity);
    else while (!this.holdWithin(shard, GIVE_UP_INTERVAL_MS)) giveUp();
  }

  /** Every script does this, so where one hold covers them, the shards after the first are only marked. */
  holdAll(shards: readonly Lockable[], giveUp?: GiveUp): void {
    if (this.single === null && !this.keepsAll) {
      for (const shard of shards) this.hold(shard, giveUp);
      this.keepsAll = this.#inBatch;
      return;
    }
    if (this.keepsAll) {
      invariant(this.last === null, "all of a unit's shards are locked at once");
      this.#noteHeld(shards[0]);
    } else this.hold(shards[0], giveUp);
    for (let number = 1; number < shards.length; number++) shards[number].locked = true;
    this.#marked = shards;
  }

  /** Returns false only when `timeoutMs` passes first. */
  holdWithin(shard: Lockable, timeoutMs: number): boolean {
    const { last, single } = this;
    if (last !== null) {
      invariant(
        last.number < shard.number && !shard.locked,
        "shards are locked in ascending order",
      );
    }
    if (single === null) {
      if (this.keepsAll) this.#releaseKept();
      if (!this.#acquire(this.locks[shard.number], timeoutMs)) return false;
    } else if (last === null && !this.#inBatch && !this.#acquire(single, timeoutMs)) {
      return false;
    }
    this.#noteHeld(shard);
    return true;
  }

  /** Adds a shard to those held, out of order. It only spins briefly, so it cannot deadlock. */
  tryHold(shard: Lockable): boolean {
    if (shard.locked) return true;
    if (this.keepsAll) this.#releaseKept();
    if (this.single === null && !this.locks[shard.number].acquire(0)) return false;
    this.#noteHeld(shard);
    return true;
  }

  /** Whether no other thread can be in any of these shards. */
  excludeOthers(shards: readonly Lockable[]): boolean {
    return this.single !== null || shards.every((shard) => shard.locked);
  }

  releaseAll(): void {
    if (this.#marked !== null) this.#unmark(this.#marked);
    for (let shard = this.last; shard !== null; shard = shard.heldBefore) {
      shard.locked = false;
      shard.forgetLookups();
      if (this.single === null && !this.keepsAll) this.locks[shard.number].release();
    }
    this.last = null;
    if (!this.#inBatch) this.single?.release();
  }

  /** The first lock goes last, so that a thread that it wakes finds the others free. */
  #releaseKept(): void {
    this.keepsAll = false;
    for (let number = this.locks.length - 1; number >= 0; number--) this.locks[number].release();
  }

  #unmark(shards: readonly Lockable[]): void {
    this.#marked = null;
    for (let number = 1; number < shards.length; number++) {
      shards[number].locked = false;
      shards[number].forgetLookups();
    }
  }

  #noteHeld(shard: Lockable): void {
    shard.heldBefore = this.last;
    shard.locked = true;
    this.last = shard;
  }

  #acquire(lock: Lock, timeoutMs: number): boolean {
    if (lock.tryAcquire()) return true;
    if (!lock.acquire(0) && !this.#wait(lock, timeoutMs)) return false;
    this.afterWait();
    return true;
  }

  #wait(lock: Lock, timeoutMs: number): boolean {
    const startedAtMs = performance.now();
    const isHeld = lock.acquire(timeoutMs);
    this.waitedMs += performance.now() - startedAtMs;
    return isHeld;
  }
}

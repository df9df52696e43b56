/**
 * Brings the store back within its budget and `max-keys`: expired keys go first, and then the policy's
 * victims, whichever shard they are in.
 *
 * A command that overfills the budget owes what it added, and no more, so that lowering the budget
 * stalls no write. It pays at once if the victim's shard is free. If that shard is busy, waiting could
 * deadlock, so the command pays after its own locks are released, and before it is answered.
 */

import { type Entry, NO_ENTRY } from "../entry.ts";
import { HUGE_BYTES } from "../owed_keys.ts";
import type { Shard } from "../shard.ts";
import type { StoreCore } from "../store.ts";
import { Policy } from "./budget.ts";
import { findFirstExpired, findNearestDeadline } from "./by_deadline.ts";
import { LeastRecent } from "./least_recent.ts";
import { findEndOfQueues } from "./s3fifo.ts";
import { VictimSearch } from "./victim_search.ts";

export class Evictor {
  declare private readonly store: StoreCore;
  declare private readonly search: VictimSearch;
  declare private readonly leastRecent: LeastRecent;
  /** The number of keys in the store. It is kept only under `max-keys`. */
  declare private readonly keyCount: Int32Array;
  #owedBytes = 0;
  /** The time as of which no key is expired, so that a run of evictions checks only once. */
  #noneExpiredAt = NaN;
  #hasWritten = false;
  #lastPolicy = -1;

  constructor(store: StoreCore, keyCount: Int32Array) {
    this.store = store;
    this.search = new VictimSearch(store);
    this.leastRecent = new LeastRecent(this.search);
    this.keyCount = keyCount;
  }

  /** A key of the shard has been given this version. It is spared, as are the command's later ones. */
  noteWrite(shard: Shard, version: number): void {
    this.search.home = shard;
    if (!this.#hasWritten) this.search.sparedFrom = version;
    this.#hasWritten = true;
  }

  /** A key has been given a deadline that has already passed. */
  noteExpiredKey(): void {
    this.#noneExpiredAt = NaN;
  }

  countKeys(change: number): void {
    if (this.store.limits.maxKeys > 0) Atomics.add(this.keyCount, 0, change);
  }

  /** How many more keys `max-keys` allows. */
  get spareKeys(): number {
    const { maxKeys } = this.store.limits;
    return maxKeys > 0 ? maxKeys - Atomics.load(this.keyCount, 0) : Infinity;
  }

  /** Ends a command that added this many accounted bytes. */
  settle(addedBytes: number): void {
    const { store } = this;
    this.#hasWritten = false;
    if (!store.removesByItself) return store.budget.noteBalance();
    if (addedBytes > 0) this.#owedBytes += addedBytes;
    if (this.#owedBytes > 0) this.#pay();
  }

  /** Ends a unit that wrote. Call it with nothing locked. */
  finish(): void {
    const { store, search } = this;
    while (this.#owedBytes > 0 && search.shard !== null) {
      if (!store.lockForUpkeep([search.shard])) return this.#leaveToSweep();
      store.endUnitAfter(() => this.#pay());
    }
    // Each of these evictions holds every shard, so that two threads never make room for one key.
    while (this.spareKeys < 0 && store.removesByItself && store.lockForUpkeep(store.shards)) {
      if (!store.endUnitAfter(() => this.spareKeys < 0 && this.#removeOne())) return;
    }
  }

  /**
   * Removes up to `limit` keys, or about `limitBytes` of them, while the store is over a limit. None
   * is spared. Some shard must be locked. Returns how many.
   */
  evictExcess(limit: number, limitBytes = Infinity): number {
    const { budget } = this.store;
    const floorBytes = budget.usedBytes - limitBytes;
    this.search.sparedFrom = Infinity;
    this.search.home = null;
    let count = 0;
    for (; count < limit && budget.usedBytes > floorBytes; count++) {
      if (!(budget.isExceeded || this.spareKeys < 0) || !this.#removeOne()) break;
    }
    budget.noteBalance();
    return count;
  }

  /** Removes the key that expired first, if there is one and its shard is free. */
  expireOne(): boolean {
    const { store, search } = this;
    if (this.#noneExpiredAt === store.now || !store.removesByItself) return false;
    const entry = findFirstExpired(search);
    if (search.shard === null) this.#noneExpiredAt = store.now;
    else if (entry !== NO_ENTRY) this.#remove(search.shard, entry, "expired");
    return entry !== NO_ENTRY;
  }

  /** What is still owed afterwards waits for `search.shard`. */
  #pay(): void {
    const { budget } = this.store;
    while (this.#owedBytes > 0 && budget.isExceeded) {
      if (this.#removeOne()) continue;
      if (this.search.shard === null) this.#leaveToSweep();
      return;
    }
    this.#owedBytes = 0;
  }

  #leaveToSweep(): void {
    this.#owedBytes = 0;
    this.store.budget.noteBalance();
  }

  #removeOne(): boolean {
    const { store, search } = this;
    if (this.expireOne()) return true;
    const awaitsExpiredKey = this.#noneExpiredAt !== store.now && store.removesByItself;
    let entry = awaitsExpiredKey ? NO_ENTRY : this.#findVictim();
    if (entry !== NO_ENTRY && store.moment.isOpen) entry = this.#passOverIfAwaited(entry);
    if (entry !== NO_ENTRY) this.#remove(search.shard!, entry, "evicted");
    return entry !== NO_ENTRY;
  }

  /** A huge victim that a snapshot has yet to read stays until it has, if another can go instead. */
  #passOverIfAwaited(victim: Entry): Entry {
    const { search } = this;
    const shard = search.shard!;
    if (!shard.owed.askScanFor(shard.keyAt(victim), HUGE_BYTES)) return victim;
    search.awaited = victim;
    const other = this.#findVictim();
    search.awaited = NO_ENTRY;
    this.leastRecent.forget();
    if (search.shard !== null) return other;
    search.shard = shard;
    return victim;
  }

  #findVictim(): Entry {
    const { search, leastRecent } = this;
    const policy = this.store.budget.policyCode;
    if (policy !== this.#lastPolicy) leastRecent.forget();
    this.#lastPolicy = policy;
    if (policy === Policy.AllKeysLru) return leastRecent.findAny();
    if (policy === Policy.VolatileLru) return leastRecent.findWithDeadline();
    if (policy === Policy.VolatileTtl) return findNearestDeadline(search);
    if (policy === Policy.S3Fifo) return findEndOfQueues(search);
    search.choose(null);
    return NO_ENTRY;
  }

  #remove(shard: Shard, entry: Entry, cause: "expired" | "evicted"): void {
    const key = shard.keyAt(entry);
    this.#owedBytes = Math.max(this.#owedBytes - key.accountedBytes, 0);
    if (cause === "expired") shard.expire(key);
    else shard.evict(key);
    this.store.budget.charge(shard.takeUnchargedBytes());
  }
}

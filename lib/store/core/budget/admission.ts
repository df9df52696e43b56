/**
 * Decides, before a command changes anything, whether its writes may go ahead.
 *
 * A policy that evicts any key can always make room, so only a key's own size matters. Under the
 * others, what a write adds is charged to the budget in advance, so that two threads cannot both be
 * promised the same room. Once a unit has begun to change keys, the budget refuses it nothing more,
 * so a script or a transaction is not cut short. That may leave the store over its budget.
 *
 * An applier repeats writes that were admitted when they were first made, so only a lack of reserved
 * memory stops it.
 */

import { DATABASE_COUNT, MAX_KEY_BYTES, NEVER } from "../entry.ts";
import type { Key } from "../key.ts";
import type { Shard } from "../shard.ts";
import type { StoreCore } from "../store.ts";
import { Total } from "../control/totals.ts";
import { type Budget, Policy } from "./budget.ts";

/** An entry records what its elements count for in one word. */
const MAX_ITEM_BYTES = 2 ** 32 - 1;
/** Room for the indexes to grow by a step, and for what other threads write meanwhile. */
const POOL_RESERVE_BYTES = 4 * 2 ** 20;

/** Redis's words, which clients look for. */
const OVER_BUDGET = "command not allowed when used memory > 'maxmemory'.";

export const RESERVE_IS_FULL =
  "the reserved memory is full: restart with a higher max-memory-bytes";

/** What the keys that a command is about to write add up to. */
class Demand {
  /** What they will count for, and how much of that is more than they do now. */
  totalBytes = 0;
  addedBytes = 0;
  keys = 0;
  addedKeys = 0;
  /** Of those that have a deadline now. They cannot be evicted to make room for themselves. */
  expiringBytes = 0;
  expiringKeys = 0;

  clear(): this {
    this.totalBytes = this.addedBytes = this.expiringBytes = 0;
    this.keys = this.addedKeys = this.expiringKeys = 0;
    return this;
  }

  add(key: Key, accountedBytes: number): this {
    const exists = key.exists();
    this.totalBytes += accountedBytes;
    this.addedBytes += accountedBytes - (exists ? key.accountedBytes : 0);
    this.keys++;
    if (!exists) this.addedKeys++;
    else if (key.deadline !== NEVER) {
      this.expiringBytes += key.accountedBytes;
      this.expiringKeys++;
    }
    return this;
  }
}

export class Admission {
  /** Set once the unit has changed a key, or has been admitted as a whole. */
  isUnderWay = false;
  declare private readonly store: StoreCore;
  declare private readonly budget: Budget;
  readonly #single = new Demand();
  readonly #planned = new Demand();
  #reservedBytes = 0;
  #exempt: "nothing" | "command" | "unit" = "nothing";

  constructor(store: StoreCore) {
    this.store = store;
    this.budget = store.budget;
  }

  /** Has a full store take the writes of the command that is about to run, or of the whole unit. */
  exempt(scope: "command" | "unit"): void {
    if (this.#exempt !== "unit") this.#exempt = scope;
  }

  /** Refuses unless the key can be written with `contentBytes` in all, `newBytes` of them new. */
  admit(key: Key, contentBytes: number, newBytes: number): void {
    const accountedBytes = key.accountedWith(contentBytes);
    this.#admitSize(key, accountedBytes, newBytes);
    if (this.#mayRefuse) this.#reserve(key, this.#single.clear().add(key, accountedBytes));
  }

  /**
   * For a command that writes several keys: call this for each before writing any, those that shrink
   * first. It refuses unless they all fit at once, so that the command fails whole and evicts none of
   * its own keys.
   */
  plan(key: Key, contentBytes: number, newBytes: number): void {
    const { maxKeys } = this.store.limits;
    const accountedBytes = key.accountedWith(contentBytes);
    this.store.beginWrite();
    const planned = this.#planned.add(key, accountedBytes);
    this.#admitSize(key, accountedBytes, Math.max(newBytes, planned.addedBytes));
    if (planned.totalBytes > this.budget.maxBytes) this.#refuseSize(key, planned.totalBytes);
    if (planned.keys > maxKeys && maxKeys > 0 && !this.store.isApplier) {
      key.shard.refuse("out-of-memory", `the command writes more keys than max-keys (${maxKeys})`);
    }
    if (this.#mayRefuse) this.#reserve(key, planned);
  }

  /** As `plan`, for a key that exists and that the command will remove. */
  planRemoval(key: Key): void {
    this.store.beginWrite();
    const planned = this.#planned.add(key, 0);
    planned.keys--;
    planned.addedKeys--;
  }

  /**
   * For a unit whose later commands may add data: refuses while the store is over a limit that eviction
   * cannot restore. Otherwise every unit that began with a removal could take it further over.
   */
  refuseIfOverLimit(): void {
    if (!this.#mayRefuse) return;
    const shard = this.store.shards.find(({ locked }) => locked);
    if (shard === undefined) return;
    const nothing = this.#single.clear();
    this.#requireKeysFor(shard, nothing);
    if (!this.#fitsBudget(nothing)) refuseWithoutRoom(shard, OVER_BUDGET);
  }

  /** Whether `admit` is sure to pass as things stand. Try a cheap upper bound with this. */
  hasRoomFor(key: Key, contentBytes: number): boolean {
    const { budget } = this;
    const accountedBytes = key.accountedWith(contentBytes);
    if (accountedBytes > Math.min(budget.maxBytes, MAX_ITEM_BYTES)) return false;
    if (!this.#mayRefuse) return true;
    const addedBytes = accountedBytes - (key.exists() ? key.accountedBytes : 0);
    return budget.usedBytes + addedBytes <= budget.maxBytes;
  }

  /** Ends a command. Returns what was charged in advance, for the caller to set against its writes. */
  endCommand(): number {
    const reservedBytes = this.#reservedBytes;
    this.#reservedBytes = 0;
    if (this.#exempt === "command") this.#exempt = "nothing";
    if (this.#planned.keys !== 0 || this.#planned.addedKeys !== 0) this.#planned.clear();
    return reservedBytes;
  }

  endUnit(): void {
    this.isUnderWay = false;
    this.#exempt = "nothing";
  }

  /** Whether a write may be refused because the store is full. */
  get #mayRefuse(): boolean {
    return !this.budget.evictsAnyKey && !this.isUnderWay && this.#exempt === "nothing" &&
      !this.store.isApplier;
  }

  #admitSize(key: Key, accountedBytes: number, newBytes: number): void {
    if (key.name.length > MAX_KEY_BYTES || accountedBytes > MAX_ITEM_BYTES) {
      refuseAsTooLarge(key, accountedBytes);
    }
    this.store.beginWrite();
    if (accountedBytes > this.budget.maxBytes) this.#refuseSize(key, accountedBytes);
    if (!key.shard.pool.hasRoom(newBytes * 2 + POOL_RESERVE_BYTES)) {
      key.shard.refuse("out-of-memory", RESERVE_IS_FULL);
    }
  }

  #refuseSize(key: Key, accountedBytes: number): void {
    const { budget, store } = this;
    // Under a policy that evicts any key, one that is larger than the budget would push out all others.
    if (store.isApplier || (this.#exempt !== "nothing" && !budget.evictsAnyKey)) return;
    const cause = `${accountedBytes} bytes do not fit the budget of ${budget.maxBytes}`;
    const message = budget.evictsAnyKey ? `${cause}: raise max-memory-bytes` : OVER_BUDGET;
    key.shard.refuse("out-of-memory", message);
  }

  #reserve({ shard }: Key, demand: Demand): void {
    const { budget } = this;
    if (demand.addedKeys > 0) this.#requireKeysFor(shard, demand);
    const moreBytes = demand.addedBytes - this.#reservedBytes;
    // While the store is over its budget, a write that adds nothing must not open the way for more.
    if (moreBytes < 0 || (moreBytes === 0 && demand === this.#planned)) return;
    // Looking the keys up may have removed expired ones.
    budget.charge(moreBytes + shard.takeUnchargedBytes());
    if (!this.#fitsBudget(demand)) {
      budget.charge(-moreBytes);
      refuseWithoutRoom(shard, OVER_BUDGET);
    }
    this.#reservedBytes += moreBytes;
  }

  #requireKeysFor(shard: Shard, demand: Demand): void {
    const { budget, store } = this;
    while (!this.#hasKeysFor(demand)) {
      if (store.evictor.expireOne()) continue;
      const limit = `max-keys (${store.limits.maxKeys})`;
      refuseWithoutRoom(
        shard,
        `the store holds ${limit}, and ${budget.policy} evicts none of them`,
      );
    }
  }

  /** For a demand that has been charged. It removes expired keys to make room. */
  #fitsBudget(demand: Demand): boolean {
    const { budget, store } = this;
    while (budget.isExceeded && !this.#canEvict(budget.usedBytes - budget.maxBytes, demand)) {
      if (!store.evictor.expireOne()) return false;
    }
    return true;
  }

  #hasKeysFor({ addedKeys, expiringKeys }: Demand): boolean {
    const lacking = addedKeys - this.store.evictor.spareKeys;
    return lacking <= 0 ||
      this.#expiringReach(lacking + expiringKeys, Total.DatabaseDeadlines, DATABASE_COUNT);
  }

  #canEvict(bytes: number, { expiringBytes }: Demand): boolean {
    return this.#expiringReach(bytes + expiringBytes, Total.ExpiringBytes, 1);
  }

  /** Whether the policy evicts keys with deadlines, and some totals of those add up to `wanted`. */
  #expiringReach(wanted: number, firstTotal: number, totalCount: number): boolean {
    if (this.budget.policyCode === Policy.NoEviction) return false;
    let sum = 0;
    for (const { totals } of this.store.shards) {
      for (let index = 0; index < totalCount; index++) sum += totals[firstTotal + index];
      if (sum >= wanted) return true;
    }
    return false;
  }
}

function refuseAsTooLarge({ shard, name: { length } }: Key, accountedBytes: number): never {
  return length > MAX_KEY_BYTES
    ? shard.refuse("key-too-long", `key of ${length} bytes is over the limit of ${MAX_KEY_BYTES}`)
    : shard.refuse("out-of-memory", `a key of ${accountedBytes} bytes is over the limit of 4 GiB`);
}

function refuseWithoutRoom(shard: Shard, message: string): never {
  shard.totals[Total.RefusalsWithoutRoom]++;
  return shard.refuse("out-of-memory", message);
}

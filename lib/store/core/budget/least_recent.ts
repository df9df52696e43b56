/**
 * Finds the least recently used key of the whole store, for `allkeys-lru` and `volatile-lru`.
 *
 * A thread remembers the time of each shard's oldest key, in a min-heap. That key only ever gets
 * younger, so only the shard at the top needs a fresh look, and the others' cache lines are left alone.
 */

import * as layout from "../entry.ts";
import type { Entry } from "../entry.ts";
import type { Shard } from "../shard.ts";
import type { UseClock } from "./use_clock.ts";
import { findNearestDeadline } from "./by_deadline.ts";
import { MAX_SKIPS, type VictimSearch } from "./victim_search.ts";

// Local copies: V8 folds a module's own constants into its code, but loads imported ones each time.
const { hasDeadline, NO_ENTRY, ORDER, USED_AT } = layout;

const ORDERS_PER_SECOND = 2 ** 31;
/** Times count from a recent second, and are exact in a float64 for twice this long. */
const MAX_EPOCH_AGE_SECONDS = 2 ** 21;
/**
 * The shard being written gives up its own oldest key if that is within this share of the greatest
 * age. It is locked already, and the next write to it reuses memory that is still in the cache.
 */
const AGE_TOLERANCE = 1 / 128;
/** A shard with fewer keys gets no such tolerance. */
const MIN_TOLERANT_ITEMS = 1024;

export class LeastRecent {
  declare private readonly search: VictimSearch;
  declare private readonly clock: UseClock;
  /** The heap: shards' numbers, and for each a time that its oldest key is no older than. */
  declare private readonly numbers: Uint16Array;
  declare private readonly times: Float64Array;
  #epochSeconds = 0;
  #includesSide = true;

  constructor(search: VictimSearch) {
    const { limits, useClock } = search.store;
    this.search = search;
    this.clock = useClock;
    this.numbers = Uint16Array.from({ length: limits.shards }, (_, number) => number);
    this.times = new Float64Array(limits.shards);
  }

  /** Call it when another policy may have reordered the keys. */
  forget(): void {
    this.#epochSeconds = this.clock.seconds;
    this.times.fill(-Infinity);
  }

  findAny(): Entry {
    this.#includesSide = true;
    return this.#find();
  }

  /** Keys that another policy left in the wrong list are moved, or else found by their deadlines. */
  findWithDeadline(): Entry {
    this.#includesSide = false;
    for (let skips = 0; skips < MAX_SKIPS; skips++) {
      const entry = this.#find();
      const { shard } = this.search;
      if (shard === null) break;
      if (entry === NO_ENTRY || hasDeadline(shard.words, entry)) return entry;
      shard.order.moveToEnd(entry, true);
    }
    return findNearestDeadline(this.search);
  }

  #find(): Entry {
    if (this.clock.seconds - this.#epochSeconds > MAX_EPOCH_AGE_SECONDS) this.forget();
    for (;;) {
      const shard = this.#oldestShard();
      if (!this.search.choose(shard)) return NO_ENTRY;
      const entry = this.#oldestIn(shard);
      if (entry !== NO_ENTRY) return entry;
    }
  }

  #oldestShard(): Shard | null {
    const { clock, numbers, times, search: { home, store } } = this;
    const now = this.#time(clock.seconds, clock.order);
    const isTolerant = home !== null && home.locked && !clock.isExact &&
      home.itemCount >= MIN_TOLERANT_ITEMS;
    const homeTime = isTolerant ? this.#oldestTime(home) : Infinity;
    const enough = homeTime - (now - homeTime) * AGE_TOLERANCE;
    while (times[0] < enough) {
      const shard = store.shards[numbers[0]];
      const time = this.#oldestTime(shard);
      if (time <= times[0]) return shard;
      if (times[0] >= now) return this.#compareAll();
      // A shard with no key to give may get one, which will be no older than the present.
      this.#sinkTop(Math.min(time, now));
    }
    return home;
  }

  /** For when every shard's oldest key, if it has one, is as young as the present. */
  #compareAll(): Shard | null {
    let chosen: Shard | null = null;
    let least = Infinity;
    for (const shard of this.search.store.shards) {
      const time = this.#oldestTime(shard);
      if (time >= least) continue;
      chosen = shard;
      least = time;
    }
    return chosen;
  }

  #sinkTop(time: number): void {
    const { numbers, times } = this;
    const number = numbers[0];
    let at = 0;
    for (let child = 1; child < times.length; at = child, child = child * 2 + 1) {
      if (child + 1 < times.length && times[child + 1] < times[child]) child++;
      if (times[child] >= time) break;
      numbers[at] = numbers[child];
      times[at] = times[child];
    }
    numbers[at] = number;
    times[at] = time;
  }

  #oldestIn(shard: Shard): Entry {
    const { search } = this;
    const main = search.unlessSpared(shard, shard.order.main.oldest);
    const side = this.#includesSide
      ? search.unlessSpared(shard, shard.order.side.oldest)
      : NO_ENTRY;
    return side !== NO_ENTRY && this.#timeOf(shard, side) < this.#timeOf(shard, main) ? side : main;
  }

  #oldestTime(shard: Shard): number {
    for (;;) {
      const entry = this.#oldestIn(shard);
      const time = this.#timeOf(shard, entry);
      // Another thread may have used or replaced the entry meanwhile, which would make it look young.
      if (shard.locked || entry === this.#oldestIn(shard)) return time;
    }
  }

  #timeOf({ words }: Shard, entry: Entry): number {
    return entry === NO_ENTRY ? Infinity : this.#time(words[entry + USED_AT], words[entry + ORDER]);
  }

  #time(seconds: number, order: number): number {
    return (seconds - this.#epochSeconds) * ORDERS_PER_SECOND + order;
  }
}

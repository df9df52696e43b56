/** Runs inside every command, so its usual path is a countdown and a comparison or two. */

import type { Key, Observer } from "../../store/mod.ts";
import type { AccessTable } from "./access_table.ts";
import type { GhostList } from "./ghost_list.ts";
import type { Insights } from "./insights.ts";
import type { SizeTable } from "./size_table.ts";

/**
 * Each second starts with every access sampled, and the gap widens as samples are taken. So a quiet
 * server has enough of them and a busy one pays for one access in `MAX_GAP`.
 */
const SAMPLES_PER_WIDENING = 16;
const MAX_GAP = 128;

export class TrafficObserver implements Observer {
  declare private readonly accesses: AccessTable;
  declare private readonly allAccesses: readonly AccessTable[];
  declare private readonly sizes: SizeTable;
  declare private readonly ghosts: GhostList;
  #countdown = 1;
  /** The mean of the countdown under way: the accesses that the next sample stands for. */
  #gap = 1;
  #second = 0;
  #samples = 0;

  constructor({ accesses, sizes, ghosts }: Insights, thread: number) {
    this.accesses = accesses[thread];
    this.allAccesses = accesses;
    this.sizes = sizes;
    this.ghosts = ghosts;
  }

  hit(key: Key): void {
    if (--this.#countdown === 0) this.#sample(key);
  }

  missed(key: Key): void {
    this.hit(key);
    if (this.ghosts.follows(key)) this.ghosts.missed(key);
  }

  written(key: Key): void {
    this.hit(key);
    this.sizes.offer(key.shard.number, key.hash, key.accountedBytes);
    if (this.ghosts.follows(key)) this.ghosts.written(key);
  }

  evicted(key: Key): void {
    this.ghosts.evicted(key);
  }

  usesOf(key: Key): number {
    return this.allAccesses.reduce(
      (sum, table) => sum + table.usesOf(key, key.store.nowSeconds),
      0,
    );
  }

  #sample(key: Key): void {
    const { nowSeconds, chance } = key.store;
    this.accesses.record(key, this.#gap, nowSeconds);
    this.#samples = nowSeconds === this.#second ? this.#samples + 1 : 0;
    this.#second = nowSeconds;
    this.#gap = Math.min(1 + (this.#samples / SAMPLES_PER_WIDENING | 0), MAX_GAP);
    // The jitter keeps a client that repeats a cycle of keys from being caught at one point of it.
    this.#countdown = 1 + (chance() * (this.#gap * 2 - 1) | 0);
  }
}

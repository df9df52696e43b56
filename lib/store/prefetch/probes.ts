/** Lookups in the shards' tables, made side by side so that their waits for memory overlap. */

import type { Handle } from "../../memory/blobs.ts";
import * as tables from "../../memory/table.ts";
import { MAX_NAMES } from "./name_list.ts";
import type { Shard } from "../core/shard.ts";

const { nearReference } = tables;

/** A table with fewer keys or members than this stays in the processor's cache by itself. */
export const MIN_TABLE_COUNT = 8192;
export const LINE_WORDS = 16;

/** Most probes end within this many words of where they start, which may be in the next line. */
const PROBE_WORDS = 12;

/** Holds up to `MAX_NAMES`. It takes no lock, so what it finds is a guess unless the caller has. */
export class Probes {
  count = 0;
  readonly shardNumbers = new Int32Array(MAX_NAMES);
  readonly poolNumbers = new Int32Array(MAX_NAMES);
  /** After `follow`, the reference that each probe is likely to find, or 0. */
  readonly found = new Uint32Array(MAX_NAMES);
  readonly #hashes = new Int32Array(MAX_NAMES);

  add(shard: Shard, table: Handle, hash: number): void {
    const index = this.count++;
    this.shardNumbers[index] = shard.number;
    this.poolNumbers[index] = shard.poolNumber;
    this.#hashes[index] = hash;
    this.found[index] = shard.tables.homeOf(table, hash);
  }

  /**
   * Takes each pool's words. Returns what it read, for the caller to store. It goes a pool at a time,
   * since the shorter a loop is, the more of its reads the processor has under way at once.
   */
  follow(memories: readonly Uint32Array[]): number {
    let read = 0;
    for (let pool = 0; pool < memories.length; pool++) read ^= this.#followIn(pool, memories[pool]);
    return read;
  }

  #followIn(pool: number, words: Uint32Array): number {
    const { count, poolNumbers, found } = this;
    let read = 0;
    for (let index = 0; index < count; index++) {
      if (poolNumbers[index] !== pool) continue;
      read ^= words[found[index]] ^ words[found[index] + PROBE_WORDS];
    }
    for (let index = 0; index < count; index++) {
      if (poolNumbers[index] !== pool) continue;
      found[index] = nearReference(words, found[index], this.#hashes[index]);
    }
    return read;
  }
}

/** Lookups in the shards' tables, made side by side so that their waits for memory overlap. */

import type { Handle } from "../../memory/allocator/blobs.ts";
import * as tables from "../../memory/table.ts";
import { MAX_NAMES } from "./name_list.ts";
import type { Shard } from "../core/shard.ts";

const { nearReference } = tables;

/** A table with fewer keys or members than this stays in the processor's cache by itself. */
export const MIN_TABLE_COUNT = 8192;
export const LINE_WORDS = 16;
// V8 loads exported constants each time, as it does imported ones.
const NEXT_LINE = LINE_WORDS;

/** Holds up to `MAX_NAMES`. It takes no lock, so what it finds is a guess. */
export class Probes {
  count = 0;
  readonly shardNumbers = new Int32Array(MAX_NAMES);
  readonly poolNumbers = new Int32Array(MAX_NAMES);
  /** After `follow`, the reference that each probe is likely to find, or 0. */
  readonly found = new Uint32Array(MAX_NAMES);
  readonly #hashes = new Int32Array(MAX_NAMES);
  /** What is read ends up here, or the compiler would drop the reads. */
  readonly #sink = new Int32Array(1);

  add(shard: Shard, table: Handle, hash: number): void {
    const index = this.count++;
    this.shardNumbers[index] = shard.number;
    this.poolNumbers[index] = shard.poolNumber;
    this.#hashes[index] = hash;
    this.found[index] = shard.tables.homeOf(table, hash);
  }

  /** The shorter a loop is, the more of its reads the processor has under way at once. */
  follow(memories: readonly Uint32Array[]): void {
    const { count, found, poolNumbers } = this;
    let read = 0;
    for (let index = 0; index < count; index++) {
      const words = memories[poolNumbers[index]];
      // Most probes end in the line where they start, or in the next.
      read ^= words[found[index]] ^ words[found[index] + NEXT_LINE];
    }
    this.#sink[0] = read;
    for (let index = 0; index < count; index++) {
      found[index] = nearReference(memories[poolNumbers[index]], found[index], this.#hashes[index]);
    }
  }
}

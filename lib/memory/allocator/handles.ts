/**
 * A pool's table from handles to the blobs that they name. Each heap keeps a short chain of spare
 * handles, so that it seldom needs the pool's lock, and passes the rest on for other heaps to use.
 *
 *   table:   | highest handle | first spare | a blob's block, or the next spare … |
 *   spares:  | first spare | count |          two of a heap's words
 */

import { MIN_BLOCK_WORDS } from "./free_lists.ts";
import type { Lock } from "../lock.ts";

/** Where a blob keeps its own handle. */
const HANDLE = 1;

const HIGHEST = 0;
const FIRST_SPARE = 1;
const COUNT = 1;
const BATCH = 64;

/** Size of a table that cannot run out before its arena does. */
export function handleTableBytes(arenaBytes: number, heapCount: number): number {
  return (Math.ceil(arenaBytes / 4 / MIN_BLOCK_WORDS) + heapCount * BATCH * 2) * 4;
}

export class Handles {
  declare readonly table: Uint32Array;
  declare private readonly words: Uint32Array;
  declare private readonly lock: Lock;

  constructor(buffer: SharedArrayBuffer, words: Uint32Array, poolLock: Lock) {
    this.table = new Uint32Array(buffer);
    this.words = words;
    this.lock = poolLock;
  }

  /** A new table needs this once. */
  format(): void {
    this.table[HIGHEST] = FIRST_SPARE;
  }

  /** Gives a new blob a handle, from the heap's spares at `spares`. */
  assign(block: number, spares: number): number {
    const { table, words } = this;
    if (words[spares + COUNT] === 0) this.#refill(spares);
    const handle = words[spares];
    words[spares] = table[handle];
    words[spares + COUNT]--;
    table[handle] = block;
    return words[block + HANDLE] = handle;
  }

  release(handle: number, spares: number): void {
    const { words } = this;
    this.table[handle] = words[spares];
    words[spares] = handle;
    if (++words[spares + COUNT] < BATCH * 2) return;
    this.lock.acquire();
    this.takeBack(spares, BATCH);
    this.lock.release();
  }

  /** A blob has moved to `block`. */
  relocated(block: number): void {
    this.table[this.words[block + HANDLE]] = block;
  }

  /** Takes back up to `limit` of a heap's spares. Needs the pool's lock. */
  takeBack(spares: number, limit: number): void {
    const { table, words } = this;
    for (let left = limit; left > 0 && words[spares + COUNT] > 0; left--) {
      const handle = words[spares];
      words[spares] = table[handle];
      words[spares + COUNT]--;
      this.#addSpare(handle);
    }
  }

  /** Takes back the handle of a blob in a discarded extent. Needs the pool's lock. */
  reclaim(block: number): void {
    this.#addSpare(this.words[block + HANDLE]);
  }

  /** How many are in use, given where every heap's spares are. It walks a chain: for tests. */
  countUsed(allSpares: readonly number[]): number {
    const { table } = this;
    let count = table[HIGHEST] - FIRST_SPARE;
    for (let handle = table[FIRST_SPARE]; handle !== 0; handle = table[handle]) count--;
    return allSpares.reduce((left, spares) => left - this.words[spares + COUNT], count);
  }

  #addSpare(handle: number): void {
    this.table[handle] = this.table[FIRST_SPARE];
    this.table[FIRST_SPARE] = handle;
  }

  #refill(spares: number): void {
    const { table, words } = this;
    this.lock.acquire();
    for (let count = 0; count < BATCH; count++) {
      let handle = table[FIRST_SPARE];
      if (handle === 0) handle = ++table[HIGHEST];
      else table[FIRST_SPARE] = table[handle];
      table[handle] = words[spares];
      words[spares] = handle;
    }
    this.lock.release();
    words[spares + COUNT] = BATCH;
  }
}

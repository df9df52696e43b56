/**
 * Brings the keys of the next few commands into the processor's cache. In a large store a lookup
 * waits for memory twice over, for the index slot and for the entry. Done for many keys at once, a
 * stage at a time, those waits overlap.
 *
 * It takes no lock, so what it reads may be stale or torn. Nothing depends on it, and every loop has
 * a bound. The hashes are kept for `Key.point`, until the batch ends.
 */

import { EMPTY, type Region, type Slice } from "../memory/bytes.ts";
import { guessReference } from "../memory/table.ts";
import type { Key } from "./key.ts";
import { Total } from "./ledger.ts";
import type { Store } from "./store.ts";

const CAPACITY = 16;
/** Fewer keys than this stay in the cache by themselves. */
const MIN_STORE_KEYS = 8192;
const LINE_WORDS = 16;

export class Prefetcher {
  /** For the protocol: how far into its input it has looked. Each batch starts at 0. */
  horizon = 0;
  readonly #store: Store;
  #region: Region = EMPTY.region;
  #database = 0;
  #count = 0;
  #next = 0;
  readonly #starts = new Int32Array(CAPACITY);
  readonly #lengths = new Int32Array(CAPACITY);
  readonly #hashes = new Int32Array(CAPACITY);
  /** Each key's memory, and the word of it that the next stage reads. */
  readonly #memories: Uint32Array[] = Array.from({ length: CAPACITY }, () => new Uint32Array(0));
  readonly #addresses = new Uint32Array(CAPACITY);
  /** What is read ends up here, or the compiler would drop the reads. */
  readonly #sink = new Int32Array(1);

  constructor(store: Store) {
    this.#store = store;
  }

  get isWorthwhile(): boolean {
    const { shards } = this.#store;
    return shards[0].ledger.totals[Total.Items] * shards.length >= MIN_STORE_KEYS;
  }

  /** Starts a list of names that lie in `region`, which must not change during the batch. */
  begin(region: Region, database: number): void {
    this.#region = region;
    this.#database = database;
    this.#count = this.#next = 0;
  }

  /** Returns whether there is room for another. */
  add(name: Slice): boolean {
    const index = this.#count++;
    this.#starts[index] = name.start;
    this.#lengths[index] = name.length;
    this.#hashes[index] = this.#store.hasher.hash(name, this.#database);
    return this.#count < CAPACITY;
  }

  fetch(): void {
    if (this.#count > 1) this.#fetch(this.#count);
  }

  /** Fetches the first few of keys that are already aimed, in place of any list. */
  fetchKeys(keys: readonly Key[], keyCount: number): void {
    if (!this.isWorthwhile) return;
    const count = Math.min(keyCount, CAPACITY);
    this.#count = 0;
    for (let index = 0; index < count; index++) this.#hashes[index] = keys[index].hash;
    this.#fetch(count);
  }

  /** The hash of a name, which costs nothing when it is the next on the list. */
  hashOf(name: Slice, database: number): number {
    const next = this.#next;
    if (
      next < this.#count && this.#starts[next] === name.start &&
      this.#lengths[next] === name.length &&
      this.#region === name.region && this.#database === database
    ) return this.#hashes[this.#next++];
    return this.#store.hasher.hash(name, database);
  }

  clear(): void {
    this.begin(EMPTY.region, 0);
    this.horizon = 0;
  }

  #fetch(count: number): void {
    const { shards } = this.#store;
    const hashes = this.#hashes;
    const memories = this.#memories;
    const addresses = this.#addresses;
    let sink = 0;
    for (let index = 0; index < count; index++) {
      const shard = shards[hashes[index] % shards.length];
      memories[index] = shard.words;
      addresses[index] = shard.tables.homeOf(shard.index, hashes[index]);
    }
    for (let index = 0; index < count; index++) sink ^= memories[index][addresses[index]];
    for (let index = 0; index < count; index++) {
      addresses[index] = guessReference(memories[index], addresses[index], hashes[index]);
    }
    for (let index = 0; index < count; index++) {
      const words = memories[index];
      const entry = addresses[index];
      sink ^= words[entry] ^ words[entry + LINE_WORDS] ^ words[entry + 2 * LINE_WORDS] ^
        words[entry + 3 * LINE_WORDS];
    }
    this.#sink[0] = sink;
  }
}

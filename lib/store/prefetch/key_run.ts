/**
 * Up to `MAX_NAMES` keys that one step works on in turn, fetched together. When the batch holds the
 * single lock, what the fetch found is no guess, so a key that is there and alive is not looked up
 * again. Reading it leaves nothing to settle or to log, so it needs no unit either.
 */

import type { Region } from "../../memory/bytes.ts";
import type { Entry } from "../core/entry.ts";
import type { Key } from "../core/key.ts";
import { MAX_NAMES } from "./name_list.ts";
import type { Prefetcher } from "./prefetch.ts";
import type { Store } from "../core/store.ts";

/** Equals no `Store.changeCount`. */
const UNSURE = -1;

// One step runs at a time, so a thread needs one of each.
const starts = new Int32Array(MAX_NAMES);
const lengths = new Int32Array(MAX_NAMES);
const hashes = new Int32Array(MAX_NAMES);

export class KeyRun {
  count = 0;
  /** What `fetch` found is sure for as long as this is the store's `changeCount`. */
  #sureAt = UNSURE;
  declare private readonly store: Store;
  declare private readonly prefetcher: Prefetcher;

  constructor(store: Store) {
    this.store = store;
    this.prefetcher = store.prefetcher;
  }

  get isFull(): boolean {
    return this.count === MAX_NAMES;
  }

  begin(): void {
    this.count = 0;
  }

  /** Adds a key by its place in the region that `aim` will be given. */
  add(start: number, length: number, hash: number): void {
    const index = this.count++;
    starts[index] = start;
    lengths[index] = length;
    hashes[index] = hash;
  }

  /** Call it with no shard locked, once the keys are added. */
  fetch(): void {
    const { holdsSingleLock, changeCount } = this.store;
    const isFetched = this.prefetcher.fetchHashes(hashes, this.count);
    this.#sureAt = isFetched && holdsSingleLock ? changeCount : UNSURE;
  }

  /** Aims `key` at one of the keys. */
  aim(index: number, region: Region, database: number, key: Key): Key {
    return key.pointHashed(
      database,
      key.name.point(region, starts[index], lengths[index]),
      hashes[index],
    );
  }

  /** In place of `Store.lock`, for a key that `aim` gave and that will only be read. */
  lockToRead(index: number, key: Key): void {
    const isKnown = this.#sureAt === this.store.changeCount &&
      key.shard.adopt(key, this.prefetcher.entryAt(index) as Entry);
    if (!isKnown) this.store.lock(key);
  }
}

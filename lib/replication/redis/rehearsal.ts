/**
 * Checks a snapshot by loading it into a store of its own, from which each key is removed as soon as it
 * is whole. That meets whatever the real load would refuse, and holds only one key at a time.
 */

import { Loader, type LoaderOptions } from "../../rdb/mod.ts";
import { Store } from "../../store/mod.ts";

/** Room for the largest key. The store has one shard, in which a large server's budget would not fit. */
const MAX_BUDGET_BYTES = 2 ** 32;

export class Rehearsal {
  readonly loader: Loader;
  readonly #store: Store;
  #removedBytes = 0;

  constructor({ limits, budget }: Store, attribute: LoaderOptions["attribute"]) {
    const maxMemoryBytes = Math.min(budget.maxBytes, MAX_BUDGET_BYTES);
    this.#store = Store.create({ ...limits, maxMemoryBytes, shards: 1, singleLock: true });
    this.#store.role.isFollower = true;
    this.loader = new Loader(this.#store, {
      ignoresLimits: true,
      attribute,
      loaded: (key) => {
        this.#removedBytes += key.accountedBytes;
        key.remove();
      },
    });
  }

  /** What the keys so far count for against a budget. */
  get accountedBytes(): number {
    return this.#removedBytes + this.#store.budget.usedBytes;
  }
}

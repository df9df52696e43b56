/**
 * Checks a snapshot by loading it into a store of its own, from which each key is removed as soon as it
 * is whole. That meets whatever the real load would refuse, and holds only one key at a time.
 */

import { Loader, type LoaderOptions } from "../../rdb/mod.ts";
import { Store } from "../../store/mod.ts";

export class Rehearsal {
  readonly loader: Loader;
  readonly #store: Store;
  #removedBytes = 0;

  constructor({ limits, budget }: Store, attribute: LoaderOptions["attribute"]) {
    const maxMemoryBytes = budget.maxBytes;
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

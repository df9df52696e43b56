/**
 * Writes to `Store.registry`, which holds data that is not a key, such as function libraries. An entry
 * is logged, copied and replicated as a key is. It is outside the budget, and no flush removes it.
 * Each feature keeps to names with a prefix of its own.
 */

import { Total } from "../core/control/totals.ts";
import { StoreError } from "../core/errors.ts";
import type { StoreCore } from "../core/store.ts";

/** Sets an entry or, with null, removes it, as part of the unit. Every shard must be locked. */
export function register(store: StoreCore, name: string, value: Uint8Array | null): void {
  const { registry } = store;
  store.requireAllLocked();
  store.beginWrite();
  if (!registry.set(name, value)) {
    const cause = `the data that is not in keys would take over ${registry.capacityBytes} bytes`;
    throw new StoreError("out-of-memory", cause);
  }
  store.shards[0].totals[Total.Changes]++;
  store.journal?.register?.(name, value);
}

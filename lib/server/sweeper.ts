/** Removes expired keys, and what a lowered budget has no room for, in short slices, with clients served in between. */

import { type Store, sweepMemory, sweepShard } from "../store/mod.ts";
import type { ThreadLog } from "../wal/mod.ts";
import { giveWay, sleep } from "../timers.ts";

const KEYS_PER_LOCK = 128;
const TIME_SLICE_MS = 0.5;

/** Sweeps the given shards every `intervalMs` until `signal` aborts. */
export async function sweepRegularly(
  store: Store,
  log: ThreadLog | null,
  shards: readonly number[],
  intervalMs: number,
  signal: AbortSignal,
): Promise<void> {
  while (await sleep(intervalMs, signal)) {
    const pending = [...shards];
    for (let hasMore = true; hasMore && !signal.aborted;) {
      // One thread is enough for the work that belongs to no shard.
      hasMore = sweepSlice(store, pending, shards.includes(0));
      // Nobody is waiting for these records, and the log reports its own failures.
      log?.written()?.catch(() => {});
      if (hasMore) await giveWay();
    }
  }
}

/**
 * Takes the shards in turn, dropping from `pending` those that have nothing more due. Returns whether
 * there is more to do.
 */
function sweepSlice(store: Store, pending: number[], sweepsMemory: boolean): boolean {
  const stopAt = performance.now() + TIME_SLICE_MS;
  store.beginBatch();
  try {
    while (performance.now() < stopAt) {
      const shard = pending.shift();
      if (shard === undefined) {
        if (!sweepsMemory || !sweepMemory(store, KEYS_PER_LOCK)) return false;
      } else if (sweepShard(store, shard, KEYS_PER_LOCK) === KEYS_PER_LOCK) {
        pending.push(shard);
      }
    }
    return true;
  } finally {
    store.endBatch();
  }
}

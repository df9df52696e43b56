/** Removes expired keys in short slices, with clients served in between. */

import { type Store, sweepShard } from "../store/mod.ts";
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
    while (pending.length > 0 && !signal.aborted) {
      sweepSlice(store, pending);
      // Nobody is waiting for these records, and the log reports its own failures.
      log?.written()?.catch(() => {});
      if (pending.length > 0) await giveWay();
    }
  }
}

/** Takes the shards in turn, dropping from `pending` those that have nothing more due. */
function sweepSlice(store: Store, pending: number[]): void {
  const stopAt = performance.now() + TIME_SLICE_MS;
  store.beginBatch();
  try {
    while (pending.length > 0 && performance.now() < stopAt) {
      const shard = pending.shift()!;
      if (sweepShard(store, shard, KEYS_PER_LOCK) === KEYS_PER_LOCK) pending.push(shard);
    }
  } finally {
    store.endBatch();
  }
}

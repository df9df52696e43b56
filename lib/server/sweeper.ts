/** Removes expired keys, and what a lowered budget has no room for, with clients served in between. */

import type { Context } from "../commands/context/context.ts";
import { Counter } from "../stats/counters.ts";
import { type Store, sweepMemory, sweepShard } from "../store/mod.ts";
import { giveWay, sleep } from "../base/timers.ts";
import type { ThreadLog } from "../wal/mod.ts";

const KEYS_PER_LOCK = 128;
const BYTES_PER_LOCK = 256 * 1024;
const TIME_SLICE_MS = 0.5;
const MEMORY_INTERVAL_MS = 100;

/** Takes one short step. Returns whether there is more to do. */
type Step = () => boolean;

/** Does this thread's share of the sweeping until `signal` aborts. */
export function sweepRegularly(
  { settings, store, serverStats, availability, counters }: Context,
  log: ThreadLog | null,
  thread: number,
  signal: AbortSignal,
): void {
  const repeat = async (intervalMs: number, beginPass: () => Step): Promise<void> => {
    while (await sleep(intervalMs, signal)) {
      const step = beginPass();
      // While clients are paused, the data must stand still.
      for (let hasMore = true; hasMore && availability.pause === null && !signal.aborted;) {
        const startedAtMs = performance.now();
        hasMore = runSlice(store, step);
        counters.add(Counter.SweepMs, performance.now() - startedAtMs);
        // Nobody is waiting for these records, and the log reports its own failures.
        log?.written()?.catch(() => {});
        if (hasMore) await giveWay();
      }
    }
  };
  const shards = [...store.shards.keys()].filter((shard) =>
    shard % serverStats.threadCount === thread
  );
  if (settings.cleanupIntervalMs > 0 && shards.length > 0) {
    repeat(settings.cleanupIntervalMs, () => expireInTurn(store, [...shards]));
  }
  if (thread === 0) repeat(MEMORY_INTERVAL_MS, () => () => sweepMemory(store, KEYS_PER_LOCK));
}

/** Takes the shards in turn, dropping from `pending` those that have nothing more due. */
function expireInTurn(store: Store, pending: number[]): Step {
  return () => {
    const shard = pending.shift()!;
    if (sweepShard(store, shard, KEYS_PER_LOCK, BYTES_PER_LOCK) > 0) pending.push(shard);
    return pending.length > 0;
  };
}

/** Returns whether there is more to do. */
function runSlice(store: Store, step: Step): boolean {
  const stopAt = performance.now() + TIME_SLICE_MS;
  store.beginBatch();
  try {
    while (step()) if (performance.now() >= stopAt) return true;
    return false;
  } finally {
    store.endBatch();
  }
}

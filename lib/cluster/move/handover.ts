/**
 * What both ends of a move share.
 *
 *   source:  CLUSTER IMPORT move-id
 *   target:  +ROOM bytes keys libraries       what it has room for, and how many libraries it has
 *   source:  +SENDING keys, and then the stream of wal/stream/part_sender.ts
 *   target:  +HAVE history offset              for each mark, once its log and replicas have come that far
 *
 * The target may answer -ERR with a cause at any point, and then closes the link.
 */

import { nextTurn, sleep } from "../../base/timers.ts";
import type { Context } from "../../commands/context/context.ts";
import { Hold } from "../../commands/cluster/topology.ts";
import type { SlotCensus, Store } from "../../store/mod.ts";
import type { ChangeStream } from "../../wal/mod.ts";

/** How long requests are held before they are refused, or before the source gives the move up. */
export const HOLD_LIMIT_MS = 2000;
/** A move ends when the other side has made no progress for this long. */
export const SILENCE_LIMIT_MS = 30_000;

/** What a move needs of the thread that it runs on. */
export interface MoveHost {
  readonly context: Context;
  readonly stream: ChangeStream;
  readonly signal: AbortSignal;
}

/** Refuses the held requests if no map has ended the move in time. */
export function doubtLater(
  { context: { topology, store }, signal }: MoveHost,
  moveId: string,
): void {
  sleep(HOLD_LIMIT_MS, signal).then(async (isDue) => {
    if (!isDue || topology!.view.myMove?.id !== moveId) return;
    await withAllLocked(store, signal, () => {
      if (topology!.view.myMove?.id === moveId) topology!.changeHold(Hold.Waiting, Hold.InDoubt);
    });
  }).catch(() => {});
}

/** Runs `work` as a unit of every shard. While a script holds them, the thread goes on serving. */
export async function withAllLocked<Result>(
  store: Store,
  signal: AbortSignal,
  work: () => Result,
): Promise<Result> {
  while (!store.lockForUpkeep(store.shards)) {
    await nextTurn();
    signal.throwIfAborted();
  }
  try {
    return work();
  } finally {
    store.release();
  }
}

export function countKeys(census: SlotCensus, mask: Uint8Array): number {
  return mask.reduce((sum, isIn, slot) => isIn === 1 ? sum + census.keysIn(slot) : sum, 0);
}

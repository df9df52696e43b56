/**
 * The work of replication that is the whole server's, which one serving thread does. It is apart
 * from mod.ts because following a Redis takes every command, and the main thread is to load none.
 */

import type { Context } from "../commands/context/context.ts";
import { sleep } from "../base/timers.ts";
import { OVER_BUDGET_RATIO } from "../stats/replication_status.ts";
import { statsOf } from "../store/mod.ts";
import type { Node } from "./node.ts";
import { followPrimaries } from "./replica/link.ts";

/** How soon a replica that has gone silent stops counting towards `min-replicas-to-write`. */
const QUORUM_REVIEW_MS = 250;

/** Runs until `signal` aborts. */
export async function replicate(node: Node, context: Context, signal: AbortSignal): Promise<void> {
  await Promise.all([followPrimaries(node, context, signal), watchLimits(node, signal)]);
}

async function watchLimits(node: Node, signal: AbortSignal): Promise<void> {
  /** The term in which the log last told of a replica's excess. */
  let warnedTerm = -1;
  while (await sleep(QUORUM_REVIEW_MS, signal)) {
    node.reviewQuorum();
    const { term } = node.state;
    if (node.isReplica && term !== warnedTerm && warnIfOverBudget(node)) warnedTerm = term;
  }
}

/** Returns whether it has. */
function warnIfOverBudget({ store, settings: { maxMemoryBytes, maxKeys }, logger }: Node): boolean {
  const limits = [
    { setting: "max-memory-bytes", limit: maxMemoryBytes, held: store.budget.usedBytes },
    { setting: "max-keys", limit: maxKeys, held: maxKeys && statsOf(store.shards).items },
  ];
  const excess = limits.find(({ limit, held }) => held > limit * OVER_BUDGET_RATIO);
  if (excess === undefined) return false;
  logger.warn(
    "this replica holds more than its limit: raise that to the primary's, " +
      "or after a promotion it evicts keys or refuses writes",
    excess,
  );
  return true;
}

/**
 * The work of replication that is the whole server's, which one serving thread does. It is apart
 * from mod.ts because following a Redis takes every command, and the main thread is to load none.
 */

import type { Context } from "../commands/context/context.ts";
import { sleep } from "../base/timers.ts";
import type { Node } from "./node.ts";
import { followPrimaries } from "./replica/link.ts";

/** How soon a replica that has gone silent stops counting towards `min-replicas-to-write`. */
const QUORUM_REVIEW_MS = 250;

/** Runs until `signal` aborts. */
export async function replicate(node: Node, context: Context, signal: AbortSignal): Promise<void> {
  await Promise.all([followPrimaries(node, context, signal), watchQuorum(node, signal)]);
}

async function watchQuorum(node: Node, signal: AbortSignal): Promise<void> {
  while (await sleep(QUORUM_REVIEW_MS, signal)) node.reviewQuorum();
}

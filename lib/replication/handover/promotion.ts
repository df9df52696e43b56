/** The last step of FAILOVER: the primary connects to its replica, and tells it to take its place. */

import { messageOf } from "../../base/errors.ts";
import type { Successor } from "../../commands/context/replication_control.ts";
import { formatAddress } from "../../config/mod.ts";
import type { Node } from "../node.ts";
import { visit } from "../replica/connect.ts";

const PROMOTION_LIMIT_MS = 10_000;

/**
 * Rejects only if the replica has surely not been promoted. A request that got no answer may have been
 * obeyed, and then this server must step down all the same, or both might take writes.
 */
export async function promoteReplica(
  { settings, logger }: Node,
  { address, historyId, offset }: Successor,
  signal: AbortSignal,
): Promise<void> {
  const replica = formatAddress(address);
  let hasAsked = false;
  const reply = await visit(address, settings, PROMOTION_LIMIT_MS, signal, (peer) => {
    hasAsked = true;
    return peer.ask("PSYNC", historyId, offset, "FAILOVER");
  }).catch((error) => {
    const cause = messageOf(error);
    if (!hasAsked || signal.aborted) throw new Error(`cannot ask ${replica} to lead: ${cause}`);
    logger.error(
      "stepping down for a replica that did not answer: if it is lost, send REPLICAOF NO ONE here",
      { replica, cause },
    );
    return null;
  });
  if (reply !== null && reply !== "+OK") throw new Error(`${replica} answered "${reply}"`);
}

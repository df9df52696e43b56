/**
 * Keeps a primary that came back with nothing from emptying its replicas. By the time that a replica
 * reaches it, it has often taken a few writes, so what counts is how its data began, and not its size.
 */

import type { Topology } from "../../commands/cluster/topology.ts";
import { CannotFollowError } from "../follower.ts";
import type { Accepted } from "../notes.ts";
import type { Peer } from "../peer.ts";
import type { PrimaryFacts } from "./primary_facts.ts";

/** A replica that has data, as it meets the server at its primary's address. */
export interface Meeting {
  readonly address: string;
  readonly accepted: Accepted | undefined;
  readonly historyId: string | null;
}

/** Throws `CannotFollowError` unless this primary's data may replace the replica's. */
export function requireAcceptable(facts: PrimaryFacts, meeting: Meeting): void {
  if (!hasLostItsData(facts, meeting)) return;
  throw new CannotFollowError("the primary has come back without its data", "empty-primary");
}

/** In a cluster an address may pass to another server, so a replica follows only the id that its map gives. */
export async function requireMapsPrimary(peer: Peer, topology: Topology): Promise<void> {
  const wanted = topology.view.myGroup?.primary;
  if (wanted === undefined) throw new Error("this node has no place in the cluster's map yet");
  const hasId = await peer.ask("CLUSTER", "MYID") === `$${wanted.length}`;
  if (hasId && await peer.readLine() === wanted) return;
  throw new Error("the server at that address is not serving as the group's primary");
}

function hasLostItsData(facts: PrimaryFacts, { address, accepted, historyId }: Meeting): boolean {
  if (historyId !== null && facts.historyIds.includes(historyId)) return false;
  // Of a primary that has only just been configured, nothing is known but what it holds.
  if (accepted?.address !== address) return !facts.hasKeys;
  const { server } = accepted;
  if (server === null || server.runId === facts.runId || server.lineageId === facts.lineage.id) {
    return false;
  }
  return facts.lineage.beganEmpty || !facts.hasKeys;
}

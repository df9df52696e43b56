/**
 * Keeps a primary that came back with nothing from emptying its replicas. By the time that a replica
 * reaches it, it has often taken a few writes, so what counts is how its data began, and not its size.
 */

import { CannotFollowError } from "../follower.ts";
import type { Accepted } from "../notes.ts";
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

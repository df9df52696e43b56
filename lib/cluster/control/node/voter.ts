/** A member's part when its group's primary is another process: it vouches for that one, or votes. */

import { elapsedMs } from "../../../base/clock.ts";
import { AFRESH, withPrimary } from "../plan/edits.ts";
import { elect, electorateOf, isElectionOpen } from "../plan/election.ts";
import { isVacant, type ManagedGroup } from "../records.ts";
import type { LocalNode, OwnView } from "./local_node.ts";

/** Brings this node's offer of promises, and its ballot, up to date. It waits for nothing. */
export function reviewVote(node: LocalNode): void {
  const { group, self, view, host: { pledge } } = node;
  if (node.ballot?.term !== group?.seat.term) node.ballot = undefined;
  if (self === null) return;
  if (group === undefined || group.seat.run === node.run) return pledge.offer("", "", Infinity);

  const { term } = group.seat;
  if (view !== null && isVacant(group, view.nodes)) {
    const { ballot, positions } = node;
    const opens = ballot?.opens || tryToOpen(node, view, group);
    if (opens || ballot !== undefined || isElectionOpen(group, view.nodes)) {
      // Offsets may still creep on, but a ballot changes only if the data has been replaced.
      const isSame = ballot?.positions[0].history === positions[0].history &&
        ballot.opens === opens;
      if (!isSame) node.ballot = { term, opens, positions };
    }
  }
  pledge.offer(self.id, group.id, node.ballot === undefined ? term : term + 1);
}

/** Takes the seat, if this node has won it. */
export async function claimSeat(node: LocalNode, view: OwnView): Promise<void> {
  const { map, nodes, me, group } = view;
  if (group === undefined || !isVacant(group, nodes)) return;
  const result = elect(group, nodes);
  if (result?.winner !== me || me.ballot!.positions[0].history !== node.positions[0].history) {
    return;
  }
  const { keepsData, isFresh, voters } = result;
  const staleness = isFresh ? {} : { lacksLibraries: true };
  const changes = keepsData ? staleness : AFRESH;
  if (!await node.swap(withPrimary(map, group, me, changes), voters)) return;
  node.counts.promotions++;
  const { logger } = node.host;
  if (keepsData) logger.info("elected primary", { group: group.id, voters: voters.length });
  else logger.warn("elected primary, with no known copy of the group's data", { group: group.id });
}

function tryToOpen(node: LocalNode, { nodes, me }: OwnView, group: ManagedGroup): boolean {
  const { primary, replicas, joining, seat: { leaseMs } } = group;
  if (replicas.length === 0) return true;
  if (joining.includes(me.id) || elapsedMs(node.presence.registeredAt) < leaseMs) return false;
  if (me.id !== primary) return node.host.pledge.withdrawAfter(leaseMs);
  return electorateOf(group, nodes).every(({ id }) => id === primary || joining.includes(id));
}

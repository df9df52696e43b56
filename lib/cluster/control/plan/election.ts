/** Who takes a vacant seat. Why that is safe is told in `../node/tenure.ts`. */

import { type Ballot, type LiveNode, type ManagedGroup, membersOf, type View } from "../records.ts";

export interface Result {
  readonly winner: LiveNode;
  /** The result stands only while the registrations of these stay as they are. */
  readonly voters: readonly LiveNode[];
  /** False if the group starts again from whatever the winner holds. */
  readonly keepsData: boolean;
  /** False if the winner is known to have missed writes. */
  readonly isFresh: boolean;
}

/** How good a copy is. */
interface Standing {
  /** The place of its history among the group's, newest first. Infinity if it is none of them. */
  readonly age: number;
  readonly offset: number;
}

/** The members that are running. */
export function electorateOf(group: ManagedGroup, nodes: View["nodes"]): LiveNode[] {
  return membersOf(group).flatMap((id) => nodes.get(id) ?? []);
}

export function isElectionOpen(group: ManagedGroup, nodes: View["nodes"]): boolean {
  return electorateOf(group, nodes)
    .some(({ ballot }) => ballot?.term === group.seat.term && ballot.opens);
}

/**
 * The member with the most advanced copy, once all that are running have voted. If that copy is stale or
 * incomplete, a member that is down may have a better one, so the seat stays vacant until all have voted.
 */
export function elect(group: ManagedGroup, nodes: View["nodes"]): Result | null {
  const voters = electorateOf(group, nodes);
  const hasVoted = ({ ballot }: LiveNode): boolean => ballot?.term === group.seat.term;
  if (!isElectionOpen(group, nodes) || !voters.every(hasVoted)) return null;

  const ranked = voters
    .filter(({ id, priority }) => priority > 0 || id === group.primary || id === group.forced)
    .map((node) => ({ node, ...standingOf(group, node.ballot!) }))
    .sort((left, right) =>
      compare(right.node.id === group.forced, left.node.id === group.forced) ||
      compare(left.age, right.age) || compare(right.offset, left.offset) ||
      // Of equal copies a replica's is taken, and of no copies the last primary's keys.
      compare(left.node.id === group.primary, right.node.id === group.primary) *
        (left.age === Infinity ? -1 : 1) ||
      compare(left.node.priority, right.node.priority) ||
      compare(left.node.id, right.node.id)
    );
  if (ranked.length === 0) return null;
  const [{ node: winner, age, offset }] = ranked;
  const keepsData = age < Infinity && offset >= group.floor;
  const isFresh = winner.id === group.primary || !isStale(group, { age, offset });
  const result = { winner, voters, keepsData, isFresh };
  if ((keepsData && isFresh) || winner.id === group.forced) return result;
  const isCopyPassedOver = age === Infinity &&
    voters.some(({ ballot }) => standingOf(group, ballot!).age < Infinity);
  const hasHeardAll = voters.length === membersOf(group).length;
  return hasHeardAll && !isCopyPassedOver ? result : null;
}

function standingOf({ histories }: ManagedGroup, { positions }: Ballot): Standing {
  for (const { history, offset } of positions) {
    const age = histories.indexOf(history);
    if (age >= 0) return { age, offset };
  }
  return { age: Infinity, offset: 0 };
}

function isStale({ histories, milestone }: ManagedGroup, { age, offset }: Standing): boolean {
  // Every history that is still listed is newer than one that is not.
  if (milestone === undefined || !histories.includes(milestone.history)) return false;
  return (compare(age, histories.indexOf(milestone.history)) || compare(milestone.offset, offset)) >
    0;
}

function compare<Value>(left: Value, right: Value): number {
  return left < right ? -1 : left > right ? 1 : 0;
}

/** Which slots move, so that the groups end up with equal shares and as few slots as possible travel. */

import { countSlots, type Move, type SlotRange } from "../../../commands/cluster/slot_map.ts";
import { SLOT_COUNT } from "../../../memory/slot_hash.ts";
import type { ClusterMap, ManagedGroup } from "../records.ts";

/** Each ends with a change of the map, and those take turns. */
export const MAX_MOVES = 8;

/** All the slots, cut into this many runs. */
export function evenRanges(count: number): SlotRange[] {
  const edge = (index: number): number => Math.round(index * SLOT_COUNT / count);
  return Array.from({ length: count }, (_, index) => [edge(index), edge(index + 1) - 1]);
}

/**
 * How many slots each group has over its share, by its id, once the moves under way have ended. A group
 * that is draining has no share. At least one must not be.
 */
export function surplusesOf({ groups, moves }: ClusterMap): Map<string, number> {
  const counts = new Map(groups.map(({ id, slots }) => [id, countSlots(slots)]));
  for (const { from, to, slots } of moves) {
    counts.set(from, counts.get(from)! - countSlots(slots));
    counts.set(to, counts.get(to)! + countSlots(slots));
  }
  // The slots that do not divide evenly stay with the groups that have the most.
  const keepers = groups.filter(({ isDraining }) => !isDraining).map(({ id }) => id)
    .sort((left, right) => counts.get(right)! - counts.get(left)!);
  for (const [rank, id] of keepers.entries()) {
    const share = Math.floor(SLOT_COUNT / keepers.length) +
      Number(rank < SLOT_COUNT % keepers.length);
    counts.set(id, counts.get(id)! - share);
  }
  return counts;
}

/** Whether the group has slots to give away, and is not moving any. */
export function isLeftWithSurplus(map: ClusterMap, { id }: ManagedGroup): boolean {
  return !map.moves.some(({ from }) => from === id) && surplusesOf(map).get(id)! > 0;
}

/** The moves that can start now, between groups that are ready and are in no other move. */
export function nextMoves(
  map: ClusterMap,
  isReady: (groupId: string) => boolean,
): Omit<Move, "id">[] {
  const busy = new Set(map.moves.flatMap(({ from, to }) => [from, to]));
  const free = [...surplusesOf(map)].filter(([id]) => !busy.has(id) && isReady(id))
    .sort(([, left], [, right]) => right - left);
  const givers = free.filter(([, surplus]) => surplus > 0);
  const takers = free.filter(([, surplus]) => surplus < 0).reverse();
  const count = Math.min(givers.length, takers.length, Math.max(MAX_MOVES - map.moves.length, 0));
  return givers.slice(0, count).map(([from, surplus], index) => {
    const [to, lack] = takers[index];
    const { slots } = map.groups.find(({ id }) => id === from)!;
    return { from, to, slots: lastSlots(slots, Math.min(surplus, -lack)) };
  });
}

function lastSlots(ranges: readonly SlotRange[], count: number): SlotRange[] {
  const taken: SlotRange[] = [];
  for (const [first, last] of ranges.toReversed()) {
    const wanted = count - countSlots(taken);
    if (wanted > 0) taken.unshift([Math.max(first, last - wanted + 1), last]);
  }
  return taken;
}

/** Starts moves until every group has its share. The primaries carry them out, with or without us. */

import { countSlots, type Move, withoutMove } from "../../../commands/cluster/slot_map.ts";
import { nextMoves, surplusesOf } from "../plan/balancing.ts";
import { type ClusterMap, isVacant, type ManagedGroup, randomId } from "../records.ts";
import { type Console, Refusal } from "./console.ts";

/** One failure may be a node's death, which a failover mends. */
const MAX_ATTEMPTS = 3;
const MOVE_ID_BYTES = 8;

export async function evenOut(cli: Console): Promise<void> {
  const started = new Set<string>();
  /** The ids of the moves that each group has given up since its slots last changed. */
  const failures = new Map<string, Set<string>>();
  const involved = new Set<string>();

  await cli.until(async () => {
    const { map, nodes } = cli.view;
    const groups = new Map(map.groups.map((group) => [group.id, group]));
    for (const { id, primary, slots } of map.groups) {
      const { failure } = cli.mirror.reports.get(primary) ?? {};
      if (failure === undefined || !started.has(failure.task)) continue;
      started.delete(failure.task);
      const stage = `${id} ${countSlots(slots)}`;
      failures.set(stage, (failures.get(stage) ?? new Set<string>()).add(failure.task));
      const line = `cannot move slots from ${cli.addressOf(primary)}: ${failure.cause}`;
      if (failures.get(stage)!.size >= MAX_ATTEMPTS) throw new Refusal(line);
      cli.print(`${line}; trying again`);
    }

    const uneven = [...surplusesOf(map)].filter(([, surplus]) => surplus !== 0);
    if (uneven.length === 0 && map.moves.length === 0) return null;
    const orphan = map.moves.find(({ from }) => isVacant(groups.get(from)!, nodes));
    const moves = nextMoves(map, (id) => obstacleToMove(cli, groups.get(id)!) === null)
      .map((move) => ({ ...move, id: randomId(MOVE_ID_BYTES) }));
    for (const { from, to } of [...map.moves, ...moves]) involved.add(from).add(to);
    if (orphan !== undefined) await cli.swap(withoutMove(map, orphan) as ClusterMap);
    else if (moves.length > 0) {
      for (const { id } of moves) started.add(id);
      await cli.swap({ ...map, version: map.version + 1, moves: [...map.moves, ...moves] });
    } else if (map.moves.length === 0) {
      return uneven.map(([id]) => obstacleToMove(cli, groups.get(id)!)).find(Boolean)!;
    }
    const left = uneven.reduce((sum, [, surplus]) => sum + Math.max(surplus, 0), 0) +
      countSlots(map.moves.flatMap(({ slots }) => slots));
    return [`${left} slots to move`, ...map.moves.map((move) => describeMove(cli, move))].join(
      "; ",
    );
  });
  await cli.settle(({ id }) => involved.has(id));
}

/** A group that lacks the libraries would pass on none, or be left with no group to take them from. */
function obstacleToMove(cli: Console, group: ManagedGroup): string | null {
  if (!group.lacksLibraries) return cli.obstacleOf(group);
  return `waiting for ${cli.addressOf(group.primary)} to fetch the function libraries`;
}

export function describeMove(cli: Console, { id, from, to, slots }: Move): string {
  const [source, target] = [from, to]
    .map((groupId): ManagedGroup => cli.view.map.groups.find((group) => group.id === groupId)!);
  const { progress } = cli.mirror.reports.get(source.primary) ?? {};
  const copied = progress?.moveId === id
    ? `, ${progress.copiedKeys} of ${progress.keys} keys (${progress.bytes} bytes)`
    : "";
  const ends = `${cli.addressOf(source.primary)} to ${cli.addressOf(target.primary)}`;
  return `moving ${countSlots(slots)} from ${ends}${copied}`;
}

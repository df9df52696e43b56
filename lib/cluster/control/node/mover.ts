/** Drives a move out of this node's group, by the steps at the top of `../../data_plane.ts`. */

import { messageOf } from "../../../base/errors.ts";
import { countSlots, type Move } from "../../../commands/cluster/slot_map.ts";
import { withMoveFailed, withSlotsMoved } from "../plan/edits.ts";
import { type ClusterMap, type Position, shortHistory } from "../records.ts";
import type { LocalNode } from "./local_node.ts";

const RETRY_MS = 100;

/** Resolves once the serving threads follow a map without the move, or at once if there is none. */
export async function driveMove(node: LocalNode): Promise<void> {
  const { ledGroup, host: { plane, logger } } = node;
  const move = node.adopted?.map.moves.find(({ from }) => from === ledGroup?.id);
  if (move === undefined) return;
  const fields = { to: move.to, slots: countSlots(move.slots) };
  let arrival: Position | null = null;
  let cause = "";
  try {
    const { historyId, offset } = await plane.send(move);
    arrival = { history: shortHistory(historyId), offset };
  } catch (error) {
    cause = messageOf(error);
    node.failure = { task: move.id, cause };
    node.counts.failedMoves++;
    logger.warn("gave up a move", { ...fields, cause });
  }
  while (!node.stopping.aborted && has(node.adopted!.map, move)) {
    const { view } = node;
    if (view !== null && has(view.map, move)) {
      const next = arrival === null
        ? withMoveFailed(view.map, move, cause)
        : withSlotsMoved(view.map, move, arrival);
      // If etcd does not answer, the next map that it shows tells whether the swap happened.
      const isSwapped = await node.swap(next).catch(() => null);
      if (isSwapped && arrival !== null) logger.info("moved slots", fields);
      if (isSwapped !== null) continue;
    }
    await node.bell.wait(RETRY_MS);
  }
}

function has({ moves }: ClusterMap, { id }: Move): boolean {
  return moves.some((move) => move.id === id);
}

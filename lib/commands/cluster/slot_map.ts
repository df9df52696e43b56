/**
 * The record of who serves what in a cluster. It is plain JSON, and is replaced whole.
 *
 * A group is a primary and its replicas. Slots belong to groups, so a failover changes one group and no
 * slot. A slot is in at most one group and in at most one move. A node in no group is a spare.
 */

import { SLOT_COUNT } from "../../memory/slot_hash.ts";

/** Both ends are included. Lists of them are ascending and do not overlap. */
export type SlotRange = readonly [first: number, last: number];

export interface ClusterNode {
  /** 40 hexadecimal digits, as Redis's clients expect. */
  readonly id: string;
  /**
   * Where clients and other nodes reach its RESP listener. The host is empty only on a node that is its
   * own cluster, and then means the address that the client has connected to.
   */
  readonly host: string;
  readonly port: number;
  /** Given to clients in place of `host` under `cluster-preferred-endpoint-type = hostname`. */
  readonly hostname?: string;
  /** Set while it is known to be down, so that clients send it no reads. */
  readonly isDown?: boolean;
}

export interface Group {
  /** Stays the same through failovers. */
  readonly id: string;
  /** The map's version when its primary or its slots last changed. Clients see it as the config epoch. */
  readonly epoch: number;
  /** The ids of nodes. */
  readonly primary: string;
  readonly replicas: readonly string[];
  readonly slots: readonly SlotRange[];
}

/** Slots that are being copied to another group. They stay in `from` until the map drops the move. */
export interface Move {
  /** New for each attempt, and without spaces. */
  readonly id: string;
  /** The ids of groups. A group takes part in one move at a time. */
  readonly from: string;
  readonly to: string;
  readonly slots: readonly SlotRange[];
}

export interface SlotMap {
  /** Random, and fixed when the cluster is created: versions of different clusters do not compare. */
  readonly clusterId: string;
  /** Rises with every change. */
  readonly version: number;
  /** Every member of a group. Spares need not be listed. */
  readonly nodes: readonly ClusterNode[];
  readonly groups: readonly Group[];
  readonly moves: readonly Move[];
}

export const ALL_SLOTS: readonly SlotRange[] = [[0, SLOT_COUNT - 1]];

/** The map of a node that is a cluster by itself. */
export function mapOfOne(node: ClusterNode): SlotMap {
  const group = { id: node.id, epoch: 1, primary: node.id, replicas: [], slots: ALL_SLOTS };
  return { clusterId: node.id, version: 1, nodes: [node], groups: [group], moves: [] };
}

export function groupOf({ groups }: SlotMap, nodeId: string): Group | undefined {
  return groups.find(({ primary, replicas }) => primary === nodeId || replicas.includes(nodeId));
}

/** The next version, in which the move's slots belong to its target. */
export function withMoveDone(map: SlotMap, move: Move): SlotMap {
  const next = withoutMove(map, move);
  const groups = map.groups.map((group) => {
    if (group.id !== move.from && group.id !== move.to) return group;
    const mask = maskOf(group.slots);
    fillRanges(mask, move.slots, Number(group.id === move.to));
    return { ...group, epoch: next.version, slots: rangesOf(mask) };
  });
  return { ...next, groups };
}

/** The next version, in which the move is given up. */
export function withoutMove(map: SlotMap, { id }: Move): SlotMap {
  return { ...map, version: map.version + 1, moves: map.moves.filter((move) => move.id !== id) };
}

export function countSlots(ranges: readonly SlotRange[]): number {
  return ranges.reduce((count, [first, last]) => count + last - first + 1, 0);
}

/** A byte for each slot: 1 for those in the ranges. */
export function maskOf(ranges: readonly SlotRange[]): Uint8Array {
  const mask = new Uint8Array(SLOT_COUNT);
  fillRanges(mask, ranges, 1);
  return mask;
}

export function fillRanges(
  bySlot: Uint8Array | Int16Array,
  ranges: readonly SlotRange[],
  value: number,
): void {
  for (const [first, last] of ranges) bySlot.fill(value, first, last + 1);
}

/** The reverse of `maskOf`. */
export function rangesOf(mask: Uint8Array): SlotRange[] {
  const ranges: SlotRange[] = [];
  for (let first = mask.indexOf(1); first >= 0;) {
    const gap = mask.indexOf(0, first);
    const end = gap < 0 ? SLOT_COUNT : gap;
    ranges.push([first, end - 1]);
    first = mask.indexOf(1, end);
  }
  return ranges;
}

/** As CLUSTER NODES writes one. */
export function formatRange([first, last]: SlotRange): string {
  return first === last ? `${first}` : `${first}-${last}`;
}

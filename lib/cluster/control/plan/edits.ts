/** The changes that are made to the map. Each gives the next version, and leaves its argument alone. */

import {
  type ClusterNode,
  type Move,
  type SlotRange,
  withMoveDone,
  withoutMove,
} from "../../../commands/cluster/slot_map.ts";
import {
  type ClusterMap,
  type FormerMember,
  type LiveNode,
  type ManagedGroup,
  membersOf,
  type Position,
  type Seat,
} from "../records.ts";

/** A replica that has missed more failovers than this is not promoted before it has a new copy. */
const MAX_HISTORIES = 4;
const MAX_FORMER_MEMBERS = 256;

/** For a group whose new primary has no known copy of its data. */
export const AFRESH: Partial<ManagedGroup> = { histories: [], floor: 0, lacksLibraries: true };

function seatOf({ run, lease, leaseMs }: LiveNode, term: number): Seat {
  return { term, run, lease, leaseMs };
}

export function listingOf({ id, host, port, hostname }: ClusterNode): ClusterNode {
  return hostname === undefined ? { id, host, port } : { id, host, port, hostname };
}

export interface NewGroup {
  readonly id: string;
  /** The primary is first. */
  readonly members: readonly LiveNode[];
  readonly slots: readonly SlotRange[];
  /** The primary's, if it is known. That saves each primary a change of the map. */
  readonly history?: string;
}

export function emptyMap(clusterId: string, replicasPerGroup: number): ClusterMap {
  return {
    clusterId,
    version: 0,
    replicasPerGroup,
    nodes: [],
    groups: [],
    moves: [],
    former: [],
    trail: [],
  };
}

export function withNewGroups(map: ClusterMap, added: readonly NewGroup[]): ClusterMap {
  const version = map.version + 1;
  const groups = added.map(({ id, members: [primary, ...replicas], slots, history }) => ({
    id,
    epoch: version,
    primary: primary.id,
    replicas: replicas.map((replica) => replica.id),
    slots,
    seat: seatOf(primary, version),
    joining: [],
    histories: history === undefined ? [] : [history],
    floor: 0,
  }));
  const listed = listing(map, added.flatMap(({ members }) => members));
  return { ...listed, version, groups: [...map.groups, ...groups] };
}

export function withGroup(
  map: ClusterMap,
  { id }: ManagedGroup,
  changes: Partial<ManagedGroup>,
): ClusterMap {
  const groups = map.groups.map((group) => group.id === id ? { ...group, ...changes } : group);
  return { ...map, version: map.version + 1, groups };
}

/** Lists these nodes, in place of what was listed under their ids. It leaves the version alone. */
export function listing(map: ClusterMap, nodes: readonly ClusterNode[]): ClusterMap {
  const ids = new Set(nodes.map(({ id }) => id));
  return {
    ...map,
    nodes: [...map.nodes.filter(({ id }) => !ids.has(id)), ...nodes.map(listingOf)],
    former: map.former.filter(({ id }) => !ids.has(id)),
  };
}

/** Strikes off nodes that are in no group any more. It leaves the version alone. */
export function unlisting(map: ClusterMap, leavers: readonly FormerMember[]): ClusterMap {
  const stays = ({ id }: { id: string }): boolean => !leavers.some((leaver) => leaver.id === id);
  const former = [...map.former.filter(stays), ...leavers].slice(-MAX_FORMER_MEMBERS);
  return { ...map, nodes: map.nodes.filter(stays), former };
}

/**
 * Seats a node, which may be the primary already, and makes replicas of the other members. The group's
 * moves are dropped, since they rest on what the last primary held in memory.
 */
export function withPrimary(
  map: ClusterMap,
  group: ManagedGroup,
  node: LiveNode,
  changes: Partial<ManagedGroup> = {},
): ClusterMap {
  const term = map.version + 1;
  const next = withGroup(listing(map, [node]), group, {
    epoch: term,
    primary: node.id,
    replicas: membersOf(group).filter((id) => id !== node.id),
    seat: seatOf(node, term),
    joining: [],
    successor: undefined,
    forced: undefined,
    ...changes,
  });
  return {
    ...next,
    moves: map.moves.filter(({ from, to }) => from !== group.id && to !== group.id),
  };
}

export function withHistory(map: ClusterMap, group: ManagedGroup, history: string): ClusterMap {
  return withGroup(map, group, {
    histories: [history, ...group.histories].slice(0, MAX_HISTORIES),
  });
}

/** Adds a spare as a replica, in place of `lost` if that is given. */
export function withReplica(
  map: ClusterMap,
  group: ManagedGroup,
  spare: ClusterNode,
  lost?: string,
): ClusterMap {
  const rest = lost === undefined ? map : unlisting(map, [{ id: lost }]);
  return withGroup(listing(rest, [spare]), group, {
    replicas: [...group.replicas.filter((id) => id !== lost), spare.id],
    joining: [...group.joining.filter((id) => id !== lost), spare.id],
  });
}

export function withoutReplica(
  map: ClusterMap,
  group: ManagedGroup,
  leaver: FormerMember,
): ClusterMap {
  return withGroup(unlisting(map, [leaver]), group, {
    replicas: group.replicas.filter((id) => id !== leaver.id),
    joining: group.joining.filter((id) => id !== leaver.id),
  });
}

export function withMoveFailed(map: ClusterMap, move: Move, cause: string): ClusterMap {
  const next = withoutMove(map, move) as ClusterMap;
  const groups = next.groups.map((group) =>
    group.id === move.from ? { ...group, moveFailure: cause } : group
  );
  return { ...next, groups };
}

/** Gives the move's slots to its target, which had their last key at `arrival`. */
export function withSlotsMoved(map: ClusterMap, move: Move, arrival: Position): ClusterMap {
  const next = withMoveDone(map, move) as ClusterMap;
  const groups = next.groups.map((group) =>
    group.id === move.to ? { ...group, histories: [arrival.history], floor: arrival.offset } : group
  );
  return { ...next, groups };
}

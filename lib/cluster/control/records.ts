/**
 * What a cluster keeps in etcd, under `/minikv/NAME/`:
 *
 *   state/map        the `ClusterMap`, as gzipped JSON. Changed only by compare-and-swap
 *   state/nodes/ID   a running node's `Registration`, as JSON. It ends with the node's lease
 *   reports/ID       the same node's `Report`
 *
 * Every node watches `state/`. Reports change more often, and only `minikv cluster` reads them.
 */

import type { ClusterNode, Group, SlotMap } from "../../commands/cluster/slot_map.ts";
import { formatAddress } from "../../config/mod.ts";
import type { MoveProgress } from "../data_plane.ts";

/** The right of one process to be a group's primary. */
export interface Seat {
  /** The version of the map that gave it. */
  readonly term: number;
  /** The process, its lease in etcd, and how long that and its replicas' promises last. */
  readonly run: string;
  readonly lease: string;
  readonly leaseMs: number;
}

/** What `minikv cluster failover` was given: a node, which is to lead or to stop leading. */
export interface Failover {
  readonly named: string;
  readonly isToLead: boolean;
}

export interface ManagedGroup extends Group {
  readonly seat: Seat;
  /** Replicas that the primary may not know of yet. They cannot open an election. */
  readonly joining: readonly string[];
  /** The replication histories of the group's data, newest first, as `shortHistory` gives them. */
  readonly histories: readonly string[];
  /** A copy that has not reached this offset lacks keys that were moved into the group. */
  readonly floor: number;
  /** A place that a primary's log has, and that some replica failed to reach. A copy short of it is stale. */
  readonly milestone?: Position;
  /** The replica to which the primary is asked to hand over, and the map's version that asked. */
  readonly successor?: { readonly id: string; readonly askedAt: number };
  /** Set by `failover --force`: this replica is to win the election, whatever it holds. */
  readonly forced?: string;
  /** Kept by `failover` until it has seen the end, so that running it again does not undo it. */
  readonly failover?: Failover;
  /** Set when it starts again from no copy or a stale one, until it has another group's functions. */
  readonly lacksLibraries?: boolean;
  /** Why its last move was given up, until it tries another or has no slots to give. */
  readonly moveFailure?: string;
  /** Set by `drain`: the group is giving all of its slots away. */
  readonly isDraining?: boolean;
}

/** A node that has left a group. Its keys are stale copies, so it may be given another's. */
export interface FormerMember {
  readonly id: string;
  /** Set if it was drained: this process of it is given no more work. */
  readonly drainedRun?: string;
}

export interface ClusterMap extends SlotMap {
  readonly groups: readonly ManagedGroup[];
  readonly replicasPerGroup: number;
  /** Oldest first. */
  readonly former: readonly FormerMember[];
  /** A random stamp for each of the last versions, this one first, which `Mirror.swap` adds. */
  readonly trail: readonly (readonly [version: number, stamp: string])[];
}

/** A place in a replication history. */
export interface Position {
  readonly history: string;
  readonly offset: number;
}

/** What a member holds, said once it has stopped vouching for the primary of `term`. */
export interface Ballot {
  readonly term: number;
  /** Whether its sender knows that the primary has stopped, so that the others are to vote too. */
  readonly opens: boolean;
  /** Where its data is, and where it was when it left the history before. */
  readonly positions: readonly Position[];
}

export interface Registration extends ClusterNode {
  /** Tells this process from others that have had the id. */
  readonly run: string;
  readonly leaseMs: number;
  /** `replica-priority`. */
  readonly priority: number;
  /** Whether it held keys when it was last a spare. */
  readonly hasKeys: boolean;
  readonly ballot?: Ballot;
}

/** A registration, with what etcd knows about it. */
export interface LiveNode extends Registration {
  readonly lease: string;
  readonly revision: number;
}

export interface Report {
  readonly history: string;
  /** The epoch of its group under which it serves, or follows with a whole copy. Otherwise null. */
  readonly readyAt: number | null;
  /** How much of a copy a replica has received, while one is arriving. */
  readonly copiedBytes?: number;
  /** Why a replica is not following. */
  readonly trouble?: string;
  readonly progress?: MoveProgress;
  /** The last move or handover that it gave up: the move's id, or `handoverTask`. */
  readonly failure?: { readonly task: string; readonly cause: string };
}

/** Everything that decisions are made from. */
export interface View {
  readonly map: ClusterMap;
  readonly nodes: ReadonlyMap<string, LiveNode>;
}

/** Enough of a history's id to tell it from the few others of a group. */
export function shortHistory(historyId: string): string {
  return historyId.slice(0, 12);
}

export function handoverTask({ successor }: ManagedGroup): string {
  return `handover-${successor?.askedAt}`;
}

export function membersOf({ primary, replicas }: Group): string[] {
  return [primary, ...replicas];
}

export function managedGroupOf(map: ClusterMap, nodeId: string): ManagedGroup | undefined {
  return map.groups.find(({ primary, replicas }) =>
    primary === nodeId || replicas.includes(nodeId)
  );
}

/** Whether the lease under which the primary took its seat has ended. It never comes back. */
export function isVacant({ primary, seat }: ManagedGroup, nodes: View["nodes"]): boolean {
  return nodes.get(primary)?.lease !== seat.lease;
}

/** Whether `map` grew from an older version than `known`, as it can once etcd has been restored. */
export function isForkOf(known: ClusterMap, map: ClusterMap): boolean {
  return map.trail.some(([version, stamp]) =>
    version === known.version && stamp !== known.trail[0][1]
  );
}

export function addressOf({ host, port }: ClusterNode): string {
  return formatAddress({ hostname: host, port });
}

export function randomId(bytes: number): string {
  return crypto.getRandomValues(new Uint8Array(bytes)).toHex();
}

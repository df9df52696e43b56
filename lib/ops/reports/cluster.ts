/** A cluster in `/metrics` and `/stats`. Each node reports the whole as it sees it. */

import type { ClusterStatus, MemberStatus } from "../../stats/cluster_status.ts";
import type { Metric } from "./metric.ts";

export function describeCluster(status: ClusterStatus): Record<string, unknown> {
  const member = ({ address, isUp }: MemberStatus): unknown => ({ address, up: isUp });
  return {
    id: status.id,
    role: status.role,
    fenced: status.isFenced,
    etcd: status.etcd,
    etcd_failure: status.etcdFailure,
    map_version: status.mapVersion,
    uncovered_slots: status.uncoveredSlots,
    spares: status.spares,
    groups: status.groups.map(({ id, slots, primary, replicas }) => ({
      id,
      slots,
      primary: member(primary),
      replicas: replicas.map(member),
    })),
    moves: status.moves.map(({ from, to, slots, progress }) => ({
      from,
      to,
      slots,
      keys: progress?.keys ?? null,
      copied_keys: progress?.copiedKeys ?? null,
    })),
  };
}

/** There is no series for each group, since every node would repeat them all. */
export function clusterMetrics(status: ClusterStatus): Metric[] {
  const { groups, moves, isFenced, etcd } = status;
  const members = groups.flatMap(({ primary, replicas }) => [primary, ...replicas]);
  const upCount = members.filter(({ isUp }) => isUp).length;
  const { keys = 0, copiedKeys = 0 } = moves.find(({ progress }) => progress)?.progress ?? {};
  return [
    [
      "minikv_cluster_etcd_up",
      "1 while etcd answers, with this node's map.",
      Number(etcd === "ok"),
    ],
    ["minikv_cluster_map_version", "The map that this node has; 0 is none.", status.mapVersion],
    ["minikv_cluster_fenced", "1 on a primary whose lease has lapsed.", Number(isFenced)],
    ["minikv_cluster_groups", "Groups in the cluster.", groups.length],
    ["minikv_cluster_short_groups", "Those short of running replicas.", countShortGroups(status)],
    ["minikv_cluster_nodes", "Members of groups that are up and down, and spares.", [
      [{ state: "up" }, upCount],
      [{ state: "down" }, members.length - upCount],
      [{ state: "spare" }, status.spares],
    ]],
    ["minikv_cluster_uncovered_slots", "Slots whose primary is down.", status.uncoveredSlots],
    ["minikv_cluster_moves", "Moves under way in the cluster.", moves.length],
    ["minikv_cluster_move_keys_left", "What this node's move has yet to copy.", keys - copiedKeys],
    ["minikv_cluster_failed_moves_total", "Moves that this node gave up.", status.failedMoves],
    ["minikv_cluster_promotions_total", "Elections that this node won.", status.promotions],
  ];
}

export function countShortGroups({ groups, replicasPerGroup }: ClusterStatus): number {
  return groups.filter(({ replicas }) =>
    replicas.filter(({ isUp }) => isUp).length < replicasPerGroup
  )
    .length;
}

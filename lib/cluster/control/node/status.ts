/** What a node tells of itself: to `minikv cluster` through etcd, and to its own ops listener. */

import { monotonicMs } from "../../../base/clock.ts";
import { countSlots } from "../../../commands/cluster/slot_map.ts";
import type { ClusterStatus, MemberStatus } from "../../../stats/cluster_status.ts";
import { usableSpares } from "../plan/dealing.ts";
import { addressOf, type Report } from "../records.ts";
import type { LocalNode } from "./local_node.ts";

export function reportOf(node: LocalNode): Report {
  const { adopted, failure, host: { plane, replication } } = node;
  const { link } = replication.status();
  const [{ history }] = node.positions;
  const group = adopted?.group;
  const isReady = history === group?.histories[0] &&
    (link === null ? node.servesUntil > monotonicMs() : link.state === "connected");
  return {
    history,
    readyAt: isReady ? group.epoch : null,
    copiedBytes: link?.state === "sync" ? link.receivedBytes : undefined,
    trouble: link?.failure ?? undefined,
    progress: plane.progress() ?? undefined,
    failure,
  };
}

export function statusOf(
  node: LocalNode,
  down: ReadonlySet<string>,
  librariesFailure: string | null,
): ClusterStatus {
  const { map, group, self, mirror: { nodes } } = node;
  const role = roleOf(node);
  const isFenced = role === "primary" && node.servesUntil <= monotonicMs();
  const addresses = new Map(map?.nodes.map((one) => [one.id, addressOf(one)]));
  const member = (id: string): MemberStatus => ({
    address: addresses.get(id)!,
    isUp: id === self?.id
      ? group?.primary !== id || node.servesUntil > monotonicMs()
      : !down.has(id),
  });
  const groups = (map?.groups ?? []).map(({ id, slots, primary, replicas }) => ({
    id,
    slots: countSlots(slots),
    primary: member(primary),
    replicas: replicas.map(member),
  }));
  const primaryOf = (groupId: string): string =>
    groups.find(({ id }) => id === groupId)!.primary.address;
  const failed = map?.groups.find(({ moveFailure }) => moveFailure !== undefined);
  const draining = failed?.isDraining ? failed : map?.groups.find(({ isDraining }) => isDraining);
  const progress = node.host.plane.progress();
  const [writeFailure = null] = node.writeFailures.values();
  return {
    id: self?.id ?? "",
    role,
    isFenced,
    etcd: node.etcdState === "ok" && writeFailure !== null ? "unreachable" : node.etcdState,
    etcdFailure: node.etcdFailure ?? writeFailure,
    mapVersion: map?.version ?? 0,
    groups,
    replicasPerGroup: map?.replicasPerGroup ?? 0,
    uncoveredSlots: groups.reduce((sum, { primary, slots }) => sum + (primary.isUp ? 0 : slots), 0),
    spares: map === null ? nodes.size : usableSpares({ map, nodes }).length,
    moves: (map?.moves ?? []).map(({ id, from, to, slots }) => ({
      from: primaryOf(from),
      to: primaryOf(to),
      slots: countSlots(slots),
      progress: progress?.moveId === id ? progress : null,
    })),
    failedMove: failed === undefined ? null : {
      from: primaryOf(failed.id),
      cause: failed.moveFailure!,
      draining: draining === undefined ? null : primaryOf(draining.id),
    },
    librariesFailure,
    ...node.counts,
  };
}

function roleOf({ adopted, self }: LocalNode): ClusterStatus["role"] {
  if (adopted === null) return "unplaced";
  if (adopted.group === undefined) return "spare";
  return adopted.group.primary === self!.id ? "primary" : "replica";
}

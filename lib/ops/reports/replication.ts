/** Replication in `/metrics`, `/stats` and `/readyz`. */

import { formatAddress } from "../../config/mod.ts";
import type { LinkStatus, ReplicaStatus } from "../../stats/replication_status.ts";
import type { Metric, Sample } from "./metric.ts";
import type { OpsSource } from "../source.ts";

/** Why this server should be sent no clients, or null. */
export function unreadiness(source: OpsSource): string | null {
  if (source.phase() !== "serving") return source.phase();
  const { link } = source.replicationStatus();
  if (link === null || link.hasWholeCopy) return null;
  return isUnfit(link) ? "cannot hold the primary's data" : "syncing";
}

export function describeReplication(source: OpsSource): Record<string, unknown> {
  const { link, replicas, history } = source.replicationStatus();
  return {
    role: link === null ? "primary" : "replica",
    offset: link?.offset ?? history.offset,
    link: link && {
      primary: formatAddress(link.primary),
      state: link.state,
      has_whole_copy: link.hasWholeCopy,
      silence_ms: link.silenceMs,
      failure: link.failure,
      obstacle: link.obstacle,
    },
    replicas: replicas.map(({ address, isOnline, lagBytes, silenceMs }) => ({
      address: formatAddress(address),
      online: isOnline,
      lag_bytes: lagBytes,
      silence_ms: silenceMs,
    })),
  };
}

export function replicationMetrics(source: OpsSource): Metric[] {
  const status = source.replicationStatus();
  const { link, replicas } = status;
  const { minReplicasToWrite, replicationBacklogBytes } = source.settings;
  const offset = link?.offset ?? status.history.offset;
  return [
    ["minikv_replica", "1 on a replica, 0 on a primary.", Number(link !== null)],
    ["minikv_replication_offset_bytes", "How far the stream of changes has come.", offset],
    ["minikv_replication_backlog_bytes", "replication-backlog-bytes.", replicationBacklogBytes],
    ["minikv_replicas", "Replicas connected to this server.", replicas.length],
    ["minikv_good_replicas", "Those that count for min-replicas-to-write.", status.goodReplicas],
    ["minikv_min_replicas_to_write", "min-replicas-to-write.", minReplicasToWrite],
    ["minikv_replica_syncs_total", "Connections of replicas, by how they caught up.", [
      [{ kind: "full" }, status.fullSyncs],
      [{ kind: "resumed" }, status.resumes],
    ]],
    ["minikv_replica_overruns_total", "Replicas that fell out of the backlog.", status.overruns],
    ...replicaMetrics(replicas),
    ...(link === null ? [] : linkMetrics(link)),
  ];
}

function replicaMetrics(replicas: readonly ReplicaStatus[]): Metric[] {
  // Replicas behind one NAT can share an address, and Prometheus refuses a series that repeats.
  const byAddress = [...Map.groupBy(replicas, ({ address }) => formatAddress(address))];
  const worst = (figure: (replica: ReplicaStatus) => number): Sample[] =>
    byAddress.map(([replica, sharers]) => [{ replica }, Math.max(...sharers.map(figure))]);
  return [
    [
      "minikv_replica_lag_bytes",
      "What a replica has yet to confirm.",
      worst((one) => one.lagBytes),
    ],
    [
      "minikv_replica_silence_seconds",
      "Time since a replica last confirmed anything.",
      worst((one) => one.silenceMs / 1000),
    ],
  ];
}

function isUnfit({ obstacle }: LinkStatus): boolean {
  return obstacle !== null && obstacle !== "empty-primary";
}

function linkMetrics(link: LinkStatus): Metric[] {
  const { state, silenceMs } = link;
  return [
    ["minikv_primary_link_up", "1 while it follows its primary.", Number(state === "connected")],
    ["minikv_primary_silence_seconds", "Time since the primary sent anything.", silenceMs / 1000],
    ["minikv_replica_unfit", "1 if it cannot hold its primary's data.", Number(isUnfit(link))],
  ];
}

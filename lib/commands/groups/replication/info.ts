/** INFO's fields about replication. Sentinel reads them, so they have Redis's names and forms. */

import type { Settings } from "../../../config/mod.ts";
import type {
  HistoryStatus,
  LinkStatus,
  ReplicaStatus,
} from "../../../stats/replication_status.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import type { Section } from "../info/section.ts";

const NO_HISTORY = "0".repeat(40);

export function replicationSection({ context: { replication, settings } }: CommandCall): Section {
  const { link, replicas, goodReplicas, history, lineage, handover } = replication.status();
  return {
    role: link === null ? "master" : "slave",
    ...link && linkFields(link, settings),
    connected_slaves: replicas.length,
    ...settings.minReplicasToWrite > 0 && { min_slaves_good_slaves: goodReplicas },
    ...Object.fromEntries(replicas.map((replica, index) => [`slave${index}`, describe(replica)])),
    master_failover_state: handover === "none" || handover === "taking-over"
      ? "no-failover"
      : handover,
    ...historyFields(history, settings),
    ...lineage &&
      { minikv_lineage: lineage.id, minikv_lineage_began_empty: Number(lineage.beganEmpty) },
  };
}

/** For the Stats section. */
export function syncCounts({ context: { replication } }: CommandCall): Section {
  const { fullSyncs, resumes, refusedResumes } = replication.status();
  return { sync_full: fullSyncs, sync_partial_ok: resumes, sync_partial_err: refusedResumes };
}

function linkFields(link: LinkStatus, settings: Settings): Section {
  const isUp = link.state === "connected";
  const isCopying = link.state === "sync";
  return {
    master_host: link.primary.hostname,
    master_port: link.primary.port,
    master_link_status: isUp ? "up" : "down",
    master_last_io_seconds_ago: isUp ? seconds(link.silenceMs) : -1,
    master_sync_in_progress: Number(isCopying),
    slave_read_repl_offset: link.offset,
    slave_repl_offset: link.offset,
    ...isCopying && {
      master_sync_read_bytes: link.receivedBytes,
      master_sync_last_io_seconds_ago: seconds(link.silenceMs),
    },
    ...!isUp && { master_link_down_since_seconds: seconds(link.downMs) },
    // Sentinel never promotes a replica of priority 0.
    slave_priority: link.hasWholeCopy ? settings.replicaPriority : 0,
    slave_read_only: 1,
    replica_announced: 1,
    ...link.failure !== null && { minikv_link_failure: link.failure },
  };
}

function describe({ address, isOnline, offset, silenceMs }: ReplicaStatus): string {
  const state = isOnline ? "online" : "send_bulk";
  const lag = seconds(silenceMs);
  return `ip=${address.hostname},port=${address.port},state=${state},offset=${offset},lag=${lag}`;
}

/** Redis numbers a stream's bytes from 1 in two of these. */
function historyFields(history: HistoryStatus, settings: Settings): Section {
  const { id, offset, previous, backlog } = history;
  return {
    master_replid: id,
    master_replid2: previous?.id ?? NO_HISTORY,
    master_repl_offset: offset,
    second_repl_offset: previous === null ? -1 : previous.endOffset + 1,
    repl_backlog_active: Number(backlog !== null),
    repl_backlog_size: settings.replicationBacklogBytes,
    repl_backlog_first_byte_offset: backlog === null ? 0 : backlog.firstOffset + 1,
    repl_backlog_histlen: backlog?.heldBytes ?? 0,
  };
}

function seconds(durationMs: number): number {
  return Math.floor(durationMs / 1000);
}

/** The body of `/metrics`, in Prometheus's text format. */

import { elapsedMs } from "../../base/clock.ts";
import { Counter, LATENCY_BOUNDS_MS } from "../../stats/counters.ts";
import type { LogStatus } from "../../stats/log_status.ts";
import type { SaveStatus } from "../../stats/save_status.ts";
import type { ServerStats } from "../../stats/server_stats.ts";
import { statsOf } from "../../store/mod.ts";
import { VERSION } from "../../base/version.ts";
import { clusterMetrics } from "./cluster.ts";
import type { Metric, Sample } from "./metric.ts";
import { replicationMetrics, unreadiness } from "./replication.ts";
import { scriptMetrics } from "./script_metrics.ts";
import type { OpsSource } from "../source.ts";
import type { Watcher } from "../watcher.ts";

export const METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8";

export async function renderMetrics(source: OpsSource, watcher: Watcher): Promise<string> {
  const log = source.logStatus();
  const cluster = source.clusterStatus?.();
  const expiry = await watcher.certificateExpiry();
  const metrics = [
    ...trafficMetrics(source),
    ...messagingMetrics(source),
    ...scriptMetrics(source.serverStats.scripts),
    ...storeMetrics(source, watcher),
    ...processMetrics(source),
    ...replicationMetrics(source),
    ...(cluster ? clusterMetrics(cluster) : []),
    ...dumpMetrics(source.saveStatus()),
    ...(log === null ? [] : logMetrics(log)),
  ];
  if (expiry !== null) {
    const help = "When the certificate expires.";
    metrics.push(["minikv_tls_certificate_expiry_timestamp_seconds", help, expiry / 1000]);
    const pending = source.serverStats.total(Counter.PendingHandshakes);
    metrics.push(["minikv_tls_handshakes_pending", "TLS handshakes that have not ended.", pending]);
  }
  return metrics.map(renderMetric).join("");
}

function trafficMetrics({ serverStats, settings }: OpsSource): Metric[] {
  const total = (counter: Counter): number => serverStats.total(counter);
  // Hundreds of commands are never used by a given application, and need no series.
  const commands = serverStats.commandCounts().filter(({ count }) => count > 0)
    .map(({ protocol, name, count }): Sample => [{ protocol, command: name }, count]);
  return [
    ["minikv_commands_total", "Commands run.", commands],
    ["minikv_request_duration_seconds", "From read to reply, of a sample.", latency(serverStats)],
    [
      "minikv_slow_commands_total",
      "Commands over the slow log's threshold.",
      total(Counter.SlowCommands),
    ],
    ["minikv_errors_total", "Errors, by kind.", [
      [{ kind: "client" }, total(Counter.ClientErrors)],
      [{ kind: "server" }, total(Counter.ServerErrors)],
      [{ kind: "auth" }, total(Counter.AuthFailures)],
      [{ kind: "protected_mode" }, total(Counter.StrangersRefused)],
      [{ kind: "tls_handshake" }, total(Counter.HandshakeFailures)],
      [{ kind: "file_descriptors" }, total(Counter.DescriptorShortages)],
    ]],
    ["minikv_acl_denials_total", "Requests that a user's rules refused, by cause.", [
      [{ reason: "command" }, total(Counter.DeniedCommands)],
      [{ reason: "key" }, total(Counter.DeniedKeys)],
      [{ reason: "channel" }, total(Counter.DeniedChannels)],
      [{ reason: "database" }, total(Counter.DeniedDatabases)],
    ]],
    ["minikv_connections", "Open cache connections.", serverStats.activeConnections],
    ["minikv_max_connections", "max-connections; 0 is no limit.", settings.maxConnections],
    ["minikv_connections_opened_total", "Connections admitted.", total(Counter.ConnectionsOpened)],
    [
      "minikv_connections_rejected_total",
      "Connections turned away at max-connections.",
      total(Counter.ConnectionsRejected),
    ],
    ["minikv_received_bytes_total", "Bytes read from clients.", total(Counter.BytesRead)],
    ["minikv_sent_bytes_total", "Bytes written to clients.", total(Counter.BytesWritten)],
    ["minikv_buffer_bytes", "Request and reply buffers in use.", total(Counter.BufferBytes)],
  ];
}

function messagingMetrics({ serverStats, availability }: OpsSource): Metric[] {
  const total = (counter: Counter): number => serverStats.total(counter);
  return [
    ["minikv_paused", "1 during CLIENT PAUSE.", Number(availability.pause !== null)],
    ["minikv_blocked_clients", "Clients in a blocking command.", total(Counter.BlockedClients)],
    ["minikv_subscribers", "Clients with a subscription.", total(Counter.SubscribedClients)],
    [
      "minikv_subscribers_dropped_total",
      "Closed for falling behind.",
      total(Counter.SubscribersDropped),
    ],
    ["minikv_published_messages_total", "Messages published.", total(Counter.MessagesPublished)],
    [
      "minikv_relay_failures_total",
      "Times that another node missed some.",
      total(Counter.RelayFailures),
    ],
    ["minikv_tracked_keys", "Keys remembered for client-side caches.", total(Counter.TrackedKeys)],
    [
      "minikv_tracked_keys_forgotten_total",
      "Invalidated for lack of room.",
      total(Counter.TrackedKeysForgotten),
    ],
    [
      "minikv_unread_clients_closed_total",
      "Closed for sending without reading.",
      total(Counter.UnreadClientsClosed),
    ],
  ];
}

function latency(serverStats: ServerStats): Sample[] {
  let count = 0;
  const buckets = serverStats.latencyCounts().map((requests, index): Sample => {
    const boundMs = LATENCY_BOUNDS_MS[index];
    const le = boundMs === undefined ? "+Inf" : Math.round(boundMs * 1000) / 1e6;
    return [{ le }, count += requests, "_bucket"];
  });
  const seconds = serverStats.total(Counter.LatencySumMs) / 1000;
  return [...buckets, [{}, seconds, "_sum"], [{}, count, "_count"]];
}

function storeMetrics({ store, settings }: OpsSource, watcher: Watcher): Metric[] {
  const stats = statsOf(store.shards);
  const totals = watcher.totals();
  return [
    ["minikv_hits_total", "Reads that found their key.", stats.hits],
    ["minikv_misses_total", "Reads that did not.", stats.misses],
    ["minikv_avoidable_misses_total", "Estimated misses that a larger budget would have hit.", [
      [{ budget: "1.5x" }, totals.atOneAndAHalf],
      [{ budget: "2x" }, totals.atDouble],
    ]],
    ["minikv_evictions_total", "Keys removed to make room.", stats.evictions],
    ["minikv_expirations_total", "Keys removed at their deadline.", stats.expirations],
    ["minikv_refused_writes_total", "Writes refused for size or memory.", totals.refusedWrites],
    ["minikv_items", "Keys held.", stats.items],
    ["minikv_memory_bytes", "Bytes accounted against the budget.", stats.memoryBytes],
    ["minikv_max_memory_bytes", "The budget: max-memory-bytes.", settings.maxMemoryBytes],
  ];
}

function processMetrics(source: OpsSource): Metric[] {
  const { serverStats, phase } = source;
  const summary = serverStats.summary();
  const cpuSeconds = Number(summary.cpu_user_seconds) + Number(summary.cpu_system_seconds);
  const isServing = phase() === "serving";
  const silences = (isServing ? serverStats.perThread(Counter.HeartbeatAt) : [])
    .map((at, thread): Sample => [{ thread }, elapsedMs(at) / 1000]);
  return [
    ["minikv_build_info", "The version, as a label.", [[{ version: VERSION }, 1]]],
    ["minikv_ready", "1 while /readyz passes.", Number(unreadiness(source) === null)],
    ["minikv_uptime_seconds", "Time since the start.", serverStats.uptimeMs / 1000],
    ["minikv_thread_silence_seconds", "Time since a thread's last sign of life.", silences],
    ["process_resident_memory_bytes", "Resident memory.", Number(summary.resident_bytes)],
    ["process_cpu_seconds_total", "User and system CPU time.", cpuSeconds],
  ];
}

function dumpMetrics(save: SaveStatus): Metric[] {
  return [
    ["minikv_dump_saves_total", "Saves of the dump that succeeded.", save.saves],
    ["minikv_dump_saved_timestamp_seconds", "The last save, or the start.", save.savedAt / 1000],
    ["minikv_dump_unsaved_changes", "Changes that the dump lacks.", save.unsavedChanges],
    ["minikv_dump_failing", "1 if the last save failed.", Number(save.failure !== null)],
    ["minikv_dump_overdue_seconds", "How late a scheduled save is.", save.overdueMs / 1000],
  ];
}

function logMetrics(log: LogStatus): Metric[] {
  return [
    ["minikv_wal_size_bytes", "Size of the write-ahead log.", log.sizeBytes],
    ["minikv_wal_sync_age_seconds", "Age of the oldest unsynced write.", log.syncAgeMs / 1000],
    ["minikv_wal_failures_total", "Failed writes and syncs of the log.", log.failures],
    ["minikv_wal_failing", "1 while the log refuses writes.", Number(log.failure !== null)],
    ["minikv_wal_compacting", "1 during a compaction.", Number(log.compacting)],
    ["minikv_wal_compactions_total", "Compactions finished.", log.compactions],
    [
      "minikv_wal_compaction_failing",
      "1 if the last compaction failed.",
      Number(log.compactionFailure !== null),
    ],
  ];
}

/** Label values are the server's own ASCII words, for which JSON's quoting is Prometheus's. */
function renderMetric([name, help, samples]: Metric): string {
  let type = name.endsWith("_total") ? "counter" : "gauge";
  if (name.endsWith("_duration_seconds")) type = "histogram";
  const all: readonly Sample[] = typeof samples === "number" ? [[{}, samples]] : samples;
  const lines = all.map(([labels, value, suffix = ""]) => {
    const pairs = Object.entries(labels).map(([key, text]) =>
      `${key}=${JSON.stringify(`${text}`)}`
    );
    return `${name}${suffix}${pairs.length > 0 ? `{${pairs.join(",")}}` : ""} ${value}\n`;
  });
  return `# HELP ${name} ${help}\n# TYPE ${name} ${type}\n${lines.join("")}`;
}

/** `/doctor`: gathers the facts once, and lets each check judge them. */

import { elapsedMs, monotonicMs } from "../../base/clock.ts";
import { memoryLimit, type Settings } from "../../config/mod.ts";
import { printable } from "../../base/logger.ts";
import { Counter } from "../../stats/counters.ts";
import { expiringItemCount, statsOf } from "../../store/mod.ts";
import { sharedCall } from "../shared_call.ts";
import type { OpsSource } from "../source.ts";
import type { Watcher } from "../watcher.ts";
import * as cache from "./cache_checks.ts";
import * as clients from "./client_checks.ts";
import { dump } from "./dump_check.ts";
import { cluster, etcd } from "./cluster_checks.ts";
import type { Facts, Finding, Verdict } from "./finding.ts";
import { probe, type ProbeResult } from "./probe.ts";
import { replication } from "./replication_check.ts";
import { scripts } from "./script_checks.ts";
import * as server from "./server_checks.ts";
import { gatherTlsFacts, tls } from "./tls_check.ts";
import { gatherUserFacts, users } from "./user_check.ts";

const CHECKS: Record<string, (facts: Facts) => Verdict> = {
  memory_pressure: cache.memoryPressure,
  shard_balance: cache.shardBalance,
  command_path: server.commandPath,
  threads: server.threads,
  slow_commands: server.slowCommands,
  eviction: cache.eviction,
  memory_limit: cache.memoryLimit,
  hot_key: cache.hotKey,
  big_key: cache.bigKey,
  refused_writes: cache.refusedWrites,
  connections: server.connections,
  pipelines: clients.pipelines,
  client_buffers: clients.buffers,
  subscribers: clients.subscribers,
  pause: clients.pause,
  scripts,
  file_descriptors: server.fileDescriptors,
  wal: server.writeAheadLog,
  dump,
  replication,
  certificate: server.certificate,
  tls,
  exposure: server.exposure,
  users,
  uptime: server.uptime,
};

/** These are shown only in a cluster of many nodes. */
const CLUSTER_CHECKS = { cluster, etcd };

const WORST_FIRST = ["fail", "warn", "ok"];
const PROBE_KEEP_MS = 1000;

/** Returns a function that examines the server. */
export function createDoctor(
  source: OpsSource,
  watcher: Watcher,
  closing: AbortSignal,
): () => Promise<Finding[]> {
  const ping = sharedCall(() => probe(source, closing), PROBE_KEEP_MS);
  return async () => diagnose(await gatherFacts(source, watcher, ping));
}

/** Worst first. */
export function diagnose(facts: Facts): Finding[] {
  const { cluster: status, settings } = facts;
  const findings = Object.entries(CHECKS).map(([name, check]) => ({ name, ...check(facts) }));
  for (const [name, check] of Object.entries(CLUSTER_CHECKS)) {
    if (status) findings.push({ name, ...check(status, settings) });
  }
  return findings
    .sort((left, right) => WORST_FIRST.indexOf(left.status) - WORST_FIRST.indexOf(right.status));
}

/** One line, whatever a path or an error message in it holds. */
export function formatFinding({ status, name, verdict, figures, advice }: Finding): string {
  const line = `${status.toUpperCase().padEnd(4)} ${name}: ${verdict}`;
  return printable(line + (figures ? ` (${figures})` : "") + (advice ? ` - ${advice}` : ""));
}

async function gatherFacts(
  source: OpsSource,
  watcher: Watcher,
  ping: () => Promise<ProbeResult>,
): Promise<Facts> {
  const { settings, store, serverStats } = source;
  const isServing = source.phase() === "serving";
  // Counted before the probe adds a connection of its own.
  const connections = serverStats.activeConnections;
  // A ping would only wait for the end of a pause.
  const probe = isServing && source.availability.pause === null ? await ping() : null;
  const biggestKey = isServing ? (await watcher.bigKeys()).keys[0] : undefined;
  const certificateExpiresAt = await watcher.certificateExpiry();
  const phase = isServing || source.phase() === "stopping" ? source.phase() : "starting";
  const { memoryBytes, expiringBytes, items } = statsOf(store.shards);
  const heartbeats = phase === "serving" ? serverStats.perThread(Counter.HeartbeatAt) : [];
  return {
    settings,
    phase,
    nowMs: Date.now(),
    uptimeMs: serverStats.uptimeMs,
    memoryBytes,
    expiringBytes,
    items,
    expiringItems: expiringItemCount(store),
    queuesEvicted: serverStats.total(Counter.QueuesEvicted),
    memoryLimitBytes: containerLimitBytes(source.settings),
    shardItems: store.shards.map((shard) => statsOf([shard]).items),
    connections,
    clients: clients.gatherClientFacts(source),
    threadCount: serverStats.threadCount,
    recent: watcher.recent.growth(),
    silencesMs: heartbeats.map((at) => elapsedMs(at)),
    runningCommands: serverStats.runningCommands(),
    stall: serverStats.history.stalls.longest(monotonicMs()),
    probe,
    hottestKey: watcher.hotKeys()[0],
    biggestKey,
    log: source.logStatus(),
    save: source.saveStatus(),
    replication: source.replicationStatus(),
    cluster: source.clusterStatus?.() ?? null,
    certificateExpiresAt,
    tls: gatherTlsFacts(source),
    users: gatherUserFacts(source),
    scripts: serverStats.scripts.report(),
  };
}

function containerLimitBytes({ memoryLimitBytes }: Settings): number {
  const { bytes, of } = memoryLimit(memoryLimitBytes);
  return of === "container" ? bytes : Infinity;
}

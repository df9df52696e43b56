/** INFO: those of Redis's sections and fields that have a true value here. */

import process from "node:process";
import { SubscriptionKind } from "../../../../messaging/mod.ts";
import { Counter } from "../../../../stats/counters.ts";
import { DATABASE_COUNT, databaseStats, statsOf } from "../../../../store/mod.ts";
import { VERSION } from "../../../../version.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { REDIS_VERSION } from "../../version.ts";
import { replicationSection, syncCounts } from "../replication/info.ts";

type Section = Record<string, string | number>;

const SECTIONS: Record<string, (call: CommandCall) => Section> = {
  Server: server,
  Clients: ({ context: { monitor, settings, messaging } }) => ({
    connected_clients: monitor.activeConnections,
    maxclients: settings.maxConnections,
    blocked_clients: monitor.total(Counter.BlockedClients),
    pubsub_clients: monitor.total(Counter.SubscribedClients),
    tracking_clients: messaging.tracking.clientCount,
  }),
  Memory: memory,
  Persistence: persistence,
  Stats: (call) => ({ ...stats(call), ...syncCounts(call) }),
  Replication: replicationSection,
  CPU: cpu,
  Modules: () => ({}),
  Commandstats: commandStats,
  Cluster: () => ({ cluster_enabled: 0 }),
  Keyspace: keyspace,
};

export function info(call: CommandCall): void {
  const names = call.args.slice(1, call.count);
  const asksFor = (word: string): boolean => names.some((name) => name.isWord(word));
  const wantsAll = asksFor("all") || asksFor("everything");
  const wantsDefault = names.length === 0 || asksFor("default");
  const texts = Object.entries(SECTIONS)
    .filter(([title]) =>
      wantsAll || (wantsDefault && title !== "Commandstats") || asksFor(title.toLowerCase())
    )
    .map(([title, section]) => {
      const lines = Object.entries(section(call)).map(([name, value]) => `${name}:${value}\r\n`);
      return `# ${title}\r\n${lines.join("")}`;
    });
  call.reply.verbatim(texts.join("\r\n"));
}

function server({ context: { monitor, replication }, store, client }: CommandCall): Section {
  const uptimeSeconds = Math.floor(monitor.uptimeMs / 1000);
  return {
    redis_version: REDIS_VERSION,
    minikv_version: VERSION,
    redis_mode: "standalone",
    os: `${Deno.build.os} ${Deno.build.arch}`,
    arch_bits: 64,
    process_id: Deno.pid,
    run_id: replication.runId,
    tcp_port: client.connection.local.port,
    server_time_usec: store.now * 1000,
    uptime_in_seconds: uptimeSeconds,
    uptime_in_days: Math.floor(uptimeSeconds / 86_400),
    minikv_threads: monitor.threadCount,
    minikv_shards: store.shards.length,
  };
}

function memory({ context: { monitor }, store }: CommandCall): Section {
  return {
    ...sizeFields("used_memory", statsOf(store.shards).memoryBytes),
    ...sizeFields("used_memory_rss", Deno.memoryUsage().rss),
    ...sizeFields("maxmemory", store.budget.maxBytes),
    maxmemory_policy: store.budget.policy,
    ...sizeFields("used_memory_scripts", monitor.scripts.report().cachedBytes),
    number_of_cached_scripts: monitor.scripts.report().cached,
    mem_clients_normal: monitor.total(Counter.BufferBytes),
  };
}

function sizeFields(name: string, sizeBytes: number): Section {
  const power = Math.floor(Math.log2(Math.max(sizeBytes, 1)) / 10);
  const human = `${(sizeBytes / 1024 ** power).toFixed(power === 0 ? 0 : 2)}${"BKMGT"[power]}`;
  return { [name]: sizeBytes, [`${name}_human`]: human };
}

function persistence(
  { context: { log, availability, settings, replication } }: CommandCall,
): Section {
  const status = log?.status();
  return {
    loading: Number(availability.isLoading || replication.status().link?.state === "sync"),
    async_loading: 0,
    rdb_bgsave_in_progress: status?.compacting ? 1 : 0,
    ...status && { rdb_last_save_time: Math.floor(status.savedAt / 1000) },
    rdb_last_bgsave_status: status?.compactionFailure ? "err" : "ok",
    aof_enabled: Number(settings.walPath !== ""),
    aof_rewrite_in_progress: status?.compacting ? 1 : 0,
    aof_rewrite_scheduled: 0,
    aof_last_bgrewrite_status: status?.compactionFailure ? "err" : "ok",
    aof_rewrites: status?.compactions ?? 0,
    aof_last_write_status: status?.failure ? "err" : "ok",
    ...status && { aof_current_size: status.sizeBytes },
  };
}

function stats(
  { context: { monitor, messaging: { subscriptions } }, store }: CommandCall,
): Section {
  const { expirations, evictions, hits, misses } = statsOf(store.shards);
  return {
    total_connections_received: monitor.total(Counter.ConnectionsOpened),
    total_commands_processed: monitor.commandCounts().reduce((sum, { count }) => sum + count, 0),
    total_net_input_bytes: monitor.total(Counter.BytesRead),
    total_net_output_bytes: monitor.total(Counter.BytesWritten),
    rejected_connections: monitor.total(Counter.ConnectionsRejected),
    expired_keys: expirations,
    evicted_keys: evictions,
    keyspace_hits: hits,
    keyspace_misses: misses,
    pubsub_channels: subscriptions.nameCount(SubscriptionKind.Channel),
    pubsub_patterns: subscriptions.nameCount(SubscriptionKind.Pattern),
    pubsubshard_channels: subscriptions.nameCount(SubscriptionKind.ShardChannel),
    tracking_total_keys: monitor.total(Counter.TrackedKeys),
    client_output_buffer_limit_disconnections: monitor.total(Counter.SubscribersDropped),
    client_query_buffer_limit_disconnections: monitor.total(Counter.UnreadClientsClosed),
    total_error_replies: monitor.total(Counter.ClientErrors) + monitor.total(Counter.ServerErrors),
  };
}

function cpu(): Section {
  const { system, user } = process.cpuUsage();
  return { used_cpu_sys: (system / 1e6).toFixed(6), used_cpu_user: (user / 1e6).toFixed(6) };
}

function commandStats({ context: { monitor } }: CommandCall): Section {
  const used = monitor.commandCounts().filter(({ protocol, count }) =>
    protocol === "resp" && count > 0
  );
  return Object.fromEntries(used.map(({ name, count }) => [`cmdstat_${name}`, `calls=${count}`]));
}

function keyspace({ store }: CommandCall): Section {
  const section: Section = {};
  for (let database = 0; database < DATABASE_COUNT; database++) {
    const { keys, expiring } = databaseStats(store, database);
    // Redis too gives an avg_ttl of 0 when it has no estimate.
    if (keys > 0) section[`db${database}`] = `keys=${keys},expires=${expiring},avg_ttl=0`;
  }
  return section;
}

/** INFO's sections about the process. */

import { resolve } from "node:path";
import { nodeProcess } from "../../../base/builtins.ts";
import { VERSION } from "../../../base/version.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { REDIS_VERSION } from "../../redis_version.ts";
import type { Section } from "./section.ts";

export function server(
  { context: { serverStats, replication, settings }, store, client }: CommandCall,
): Section {
  const uptimeSeconds = Math.floor(serverStats.uptimeMs / 1000);
  return {
    redis_version: REDIS_VERSION,
    minikv_version: VERSION,
    redis_mode: settings.clusterEnabled ? "cluster" : "standalone",
    os: `${Deno.build.os} ${Deno.build.arch}`,
    arch_bits: 64,
    process_id: Deno.pid,
    process_supervised: settings.duties.notifiesSupervisor ? "systemd" : "no",
    run_id: replication.runId,
    tcp_port: client.connection.local.port,
    server_time_usec: store.now * 1000,
    uptime_in_seconds: uptimeSeconds,
    uptime_in_days: Math.floor(uptimeSeconds / 86_400),
    executable: nodeProcess().execPath,
    config_file: settings.configFile === null ? "" : resolve(settings.configFile.path),
    io_threads_active: Number(serverStats.threadCount > 1),
    minikv_threads: serverStats.threadCount,
    minikv_shards: store.shards.length,
  };
}

export function cpu(): Section {
  const { system, user } = nodeProcess().cpuUsage();
  return { used_cpu_sys: (system / 1e6).toFixed(6), used_cpu_user: (user / 1e6).toFixed(6) };
}

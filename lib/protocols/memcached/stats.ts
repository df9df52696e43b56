/** `stats` and `version`: the whole server's figures under memcached's names. */

import { type Context, Step } from "../protocol.ts";
import { clientError, unknownCommand } from "./errors.ts";
import type { Request } from "./request.ts";
import type { MemcachedSession } from "./session.ts";

/** The memcached whose protocol this is. libmemcached wants three numbers, the first above 0. */
const MEMCACHED_VERSION = "1.6.18";

type Figures = Record<string, number | string>;

const GROUPS = new Map<string, (context: Context) => Figures>([
  ["", general],
  ["settings", settings],
  // Monitoring tools ask for these, which list slab classes. There are none.
  ["items", () => ({})],
  ["slabs", () => ({})],
]);

export function version({ output }: MemcachedSession): Step {
  output.latin1(`VERSION ${MEMCACHED_VERSION}\r\n`);
  return Step.Continue;
}

export function stats({ context, output }: MemcachedSession, request: Request): Step {
  const name = request.count === 0 ? "" : request.words[0].toLatin1();
  if (name === "reset") throw clientError("stats cannot be reset");
  const group = GROUPS.get(name);
  if (group === undefined) throw unknownCommand();
  for (const [figure, value] of Object.entries(group(context))) {
    output.latin1(`STAT ${figure} ${value}\r\n`);
  }
  output.latin1("END\r\n");
  return Step.Continue;
}

function general({ monitor, settings, store }: Context): Figures {
  const summary = monitor.summary();
  const counts = monitor.commandCounts().filter(({ protocol }) => protocol === "memcached");
  const calls = (...names: string[]): number =>
    counts.reduce((sum, { name, count }) => names.includes(name) ? sum + count : sum, 0);
  return {
    pid: Deno.pid,
    uptime: summary.uptime_seconds,
    time: store.nowSeconds,
    version: MEMCACHED_VERSION,
    minikv_version: summary.version,
    pointer_size: 64,
    rusage_user: Number(summary.cpu_user_seconds).toFixed(6),
    rusage_system: Number(summary.cpu_system_seconds).toFixed(6),
    max_connections: settings.maxConnections,
    curr_connections: summary.connections_active,
    total_connections: summary.connections_opened,
    rejected_connections: summary.connections_rejected,
    // memcached counts keys here, and tools divide `get_hits` by it.
    cmd_get: Number(summary.get_hits) + Number(summary.get_misses),
    cmd_set: Number(summary.cmd_set) + Number(summary.cmd_cas) +
      calls("add", "replace", "append", "prepend", "ms"),
    cmd_flush: calls("flush_all"),
    cmd_touch: calls("touch", "gat", "gats"),
    cmd_meta: calls("mg", "ms", "md", "ma", "mn"),
    get_hits: summary.get_hits,
    get_misses: summary.get_misses,
    auth_cmds: summary.cmd_auth,
    auth_errors: summary.auth_failures,
    bytes_read: summary.bytes_read,
    bytes_written: summary.bytes_written,
    limit_maxbytes: summary.max_memory_bytes,
    threads: summary.threads,
    bytes: summary.memory_bytes,
    curr_items: summary.items,
    evictions: summary.evictions,
    reclaimed: summary.expirations,
  };
}

function settings({ monitor, settings, token }: Context): Figures {
  return {
    maxbytes: settings.maxMemoryBytes,
    maxconns: settings.maxConnections,
    tcpport: settings.memcachedAddr.find(({ port }) => port > 0)?.port ?? 0,
    udpport: 0,
    evictions: "on",
    num_threads: monitor.threadCount,
    cas_enabled: "yes",
    binding_protocol: "ascii",
    auth_enabled_sasl: "no",
    auth_enabled_ascii: token === null ? "no" : "yes",
    item_size_max: settings.maxValueBytes,
    idle_timeout: Math.ceil(settings.idleTimeoutMs / 1000),
    flush_enabled: "yes",
  };
}

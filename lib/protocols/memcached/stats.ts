/** `stats`: the whole server's figures under memcached's names. */

import type { Context } from "../../commands/context/context.ts";
import { Access, type PlainCaller } from "../plain_caller.ts";
import { type CommandName, slotOf, Tally } from "./tally.ts";

/** The memcached whose protocol this is. libmemcached wants three numbers, the first above 0. */
export const MEMCACHED_VERSION = "1.6.18";
/** The group that resets the counts, and has no figures. */
export const RESET = "reset";
/** There are no slab classes, but tools list keys by class, so every item is said to be in this one. */
export const ONLY_CLASS = 1;

type Figures = Record<string, number | string>;

const GROUPS = new Map<string, (context: Context) => Figures>([
  ["", general],
  ["settings", settings],
  [RESET, reset],
  ["items", items],
  ["slabs", () => ({})],
]);

/** The figures of a group, "" for the general ones, or null if there is no such group. */
export function runStats(caller: PlainCaller, group: string, context: Context): Figures | null {
  caller.admit(group === RESET ? Access.ResetStatistics : Access.Statistics);
  return GROUPS.get(group)?.(context) ?? null;
}

function reset({ serverStats }: Context): Figures {
  serverStats.resetStats();
  return {};
}

function items({ serverStats }: Context): Figures {
  const count = serverStats.summary().items;
  return count === 0 ? {} : { [`items:${ONLY_CLASS}:number`]: count };
}

function general({ serverStats, settings, store }: Context): Figures {
  const summary = serverStats.summary();
  const calls = (...names: CommandName[]): number =>
    names.reduce((sum, name) => sum + serverStats.total(slotOf(name)), 0);
  const tallies = Object.entries(Tally).map(([name, slot]) => [name, serverStats.total(slot)]);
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
    cmd_touch: serverStats.total(Tally.touch_hits) + serverStats.total(Tally.touch_misses),
    cmd_meta: calls("mg", "ms", "md", "ma", "me", "mn"),
    get_hits: summary.get_hits,
    get_misses: summary.get_misses,
    ...Object.fromEntries(tallies),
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

function settings({ serverStats, settings, users }: Context): Figures {
  return {
    maxbytes: settings.maxMemoryBytes,
    maxconns: settings.maxConnections,
    tcpport: settings.memcachedAddr.find(({ port }) => port > 0)?.port ?? 0,
    udpport: 0,
    evictions: settings.evictionPolicy === "noeviction" ? "off" : "on",
    num_threads: serverStats.threadCount,
    cas_enabled: "yes",
    binding_protocol: "auto-negotiate",
    auth_enabled_sasl: users.isOpen && users.count === 1 ? "no" : "yes",
    auth_enabled_ascii: users.isOpen ? "no" : "yes",
    item_size_max: settings.maxValueBytes,
    idle_timeout: Math.ceil(settings.idleTimeoutMs / 1000),
    flush_enabled: "yes",
  };
}

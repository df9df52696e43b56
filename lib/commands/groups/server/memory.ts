/** MEMORY: what a key takes, and what the server does. */

import { Counter } from "../../../stats/counters.ts";
import { statsOf } from "../../../store/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, SYNTAX_ERROR } from "../../errors.ts";
import { type CommandSpec, type Handler, keyAt, READ } from "../../rows/mod.ts";
import { memory } from "../info/memory.ts";
import { HELP } from "../shared/help.ts";

const FULL_SHARE = 0.95;
/** Less than this is not worth a remark. */
const NOTABLE_BYTES = 32 * 2 ** 20;

export const MEMORY: CommandSpec = {
  name: "memory",
  arity: -2,
  flags: [],
  summary: "Reports on memory",
  subcommands: [
    {
      name: "usage",
      arity: -3,
      flags: READ,
      keys: [keyAt(2, "RO")],
      summary: "Gives the bytes that a key counts against the budget",
      run: usage,
    },
    report("stats", "Gives the figures of the server's memory", stats),
    report("doctor", "Says in words whether memory needs attention", doctor),
    report("malloc-stats", "Gives the figures of the store's allocator, as text", allocatorStats),
    {
      name: "purge",
      arity: 2,
      flags: [],
      tips: ["request_policy:all_shards", "response_policy:all_succeeded"],
      summary: "Frees the spare buffers of the client's thread; the store keeps its memory",
      run: purge,
    },
    HELP,
  ],
};

function report(name: string, summary: string, run: Handler): CommandSpec {
  return {
    name,
    arity: 2,
    flags: [],
    tips: ["nondeterministic_output", "request_policy:all_shards", "response_policy:special"],
    summary,
    run,
  };
}

function usage(call: CommandCall): void {
  // The figure is exact, so the number of samples is only checked.
  for (let index = 3; index < call.count; index += 2) {
    const isSamples = call.is(index, "samples") && index + 1 < call.count;
    if (!isSamples || call.integer(index + 1) < 0) throw new CommandError(SYNTAX_ERROR);
  }
  call.reply.value(call.key.exists() ? call.key.accountedBytes : null);
}

function purge({ client, reply }: CommandCall): void {
  client.connection.buffers.pool.dropSpares();
  reply.ok();
}

/** INFO's figures, under the names that Redis gives them here. */
function stats(call: CommandCall): void {
  const { reply } = call;
  const info = memory(call);
  const { items, memoryBytes } = statsOf(call.store.shards);
  const counts = {
    "peak.allocated": info.used_memory_peak,
    "total.allocated": info.used_memory,
    "replication.backlog": info.mem_replication_backlog,
    "clients.normal": info.mem_clients_normal,
    "lua.caches": info.used_memory_scripts,
    "keys.count": items,
    "keys.bytes-per-key": items === 0 ? 0 : Math.floor(memoryBytes / items),
    "dataset.bytes": info.used_memory_dataset,
    "allocator.allocated": info.allocator_allocated,
    "allocator.active": info.allocator_active,
    "allocator.resident": info.allocator_resident,
    "allocator-fragmentation.bytes": info.allocator_frag_bytes,
    "rss-overhead.bytes": info.rss_overhead_bytes,
    "fragmentation.bytes": info.mem_fragmentation_bytes,
  };
  const ratios = {
    "peak.percentage": info.used_memory_peak_perc,
    "allocator-fragmentation.ratio": info.allocator_frag_ratio,
    "rss-overhead.ratio": info.rss_overhead_ratio,
    "fragmentation": info.mem_fragmentation_ratio,
  };
  reply.map(Object.keys({ ...counts, ...ratios }).length);
  for (const [name, count] of Object.entries(counts)) {
    reply.text(name);
    reply.integer(Number(count));
  }
  for (const [name, ratio] of Object.entries(ratios)) {
    reply.text(name);
    reply.double(parseFloat(`${ratio}`));
  }
}

function allocatorStats(call: CommandCall): void {
  const figures = Object.entries(memory(call)).filter(([name]) => name.startsWith("allocator_"));
  call.reply.verbatim(figures.map(([name, value]) => `${name}: ${value}\n`).join(""));
}

function doctor({ context, store: { budget, shards }, reply }: CommandCall): void {
  const { memoryBytes, allocatedBytes, touchedBytes } = statsOf(shards);
  const bufferBytes = context.serverStats.total(Counter.BufferBytes);
  const findings = [
    memoryBytes > budget.maxBytes * FULL_SHARE && budget.policy === "noeviction" &&
    "The store is nearly full and evicts nothing, so it will refuse new data. " +
      "Delete keys, or raise maxmemory.",
    touchedBytes - allocatedBytes > Math.max(allocatedBytes, NOTABLE_BYTES) &&
    `The store holds ${mebibytes(touchedBytes - allocatedBytes)} that earlier keys took. ` +
      "New keys will use it, and a restart gives it back to the system.",
    bufferBytes > Math.max(budget.maxBytes / 4, NOTABLE_BYTES) &&
    `Clients' buffers take ${mebibytes(bufferBytes)}. Look for a large tot-mem in CLIENT LIST.`,
  ].filter((finding) => finding !== false);
  const lines = [
    `Keys take ${mebibytes(memoryBytes)} of a budget of ${mebibytes(budget.maxBytes)}.`,
    ...findings.length > 0 ? findings : ["Nothing about memory needs attention."],
  ];
  reply.verbatim(`${lines.join("\n")}\n`);
}

function mebibytes(sizeBytes: number): string {
  return `${(sizeBytes / 2 ** 20).toFixed(1)} MiB`;
}

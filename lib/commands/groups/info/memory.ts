/** INFO's section about memory. `used_memory` is what counts against the budget. */

import { redisPolicyName } from "../../../config/mod.ts";
import { Counter } from "../../../stats/counters.ts";
import { statsOf } from "../../../store/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import type { Section } from "./section.ts";

export function memory({ context, store }: CommandCall): Section {
  const { serverStats, replication, scripts: { functions } } = context;
  const { memoryBytes, allocatedBytes, touchedBytes } = statsOf(store.shards);
  const peakBytes = serverStats.samplePeakMemory(memoryBytes);
  const { rss } = Deno.memoryUsage();
  const scripts = serverStats.scripts.report();
  const backlogBytes = replication.status().history.backlog?.heldBytes ?? 0;
  return {
    ...sizeFields("used_memory", memoryBytes),
    ...sizeFields("used_memory_rss", rss),
    ...sizeFields("used_memory_peak", peakBytes),
    used_memory_peak_perc: `${ratio(memoryBytes, peakBytes, 100)}%`,
    used_memory_dataset: memoryBytes,
    allocator_allocated: allocatedBytes,
    allocator_active: touchedBytes,
    allocator_resident: touchedBytes,
    ...sizeFields("total_system_memory", Deno.systemMemoryInfo().total),
    used_memory_scripts_eval: scripts.cachedBytes,
    number_of_cached_scripts: scripts.cached,
    number_of_functions: functions.count,
    number_of_libraries: functions.libraries.size,
    ...sizeFields("used_memory_scripts", scripts.cachedBytes),
    ...sizeFields("maxmemory", store.budget.maxBytes),
    maxmemory_policy: redisPolicyName(store.budget.policy),
    allocator_frag_ratio: ratio(touchedBytes, allocatedBytes),
    allocator_frag_bytes: touchedBytes - allocatedBytes,
    rss_overhead_ratio: ratio(rss, touchedBytes),
    rss_overhead_bytes: rss - touchedBytes,
    mem_fragmentation_ratio: ratio(rss, memoryBytes),
    mem_fragmentation_bytes: rss - memoryBytes,
    mem_replication_backlog: backlogBytes,
    mem_total_replication_buffers: backlogBytes,
    mem_clients_normal: serverStats.total(Counter.BufferBytes),
    mem_allocator: "minikv",
  };
}

/** With nothing to divide by, as in an empty store, the two count as equal. */
function ratio(part: number, whole: number, scale = 1): string {
  return ((whole === 0 ? 1 : part / whole) * scale).toFixed(2);
}

function sizeFields(name: string, sizeBytes: number): Section {
  const power = Math.floor(Math.log2(Math.max(sizeBytes, 1)) / 10);
  const human = `${(sizeBytes / 1024 ** power).toFixed(power === 0 ? 0 : 2)}${"BKMGT"[power]}`;
  return { [name]: sizeBytes, [`${name}_human`]: human };
}

/** The body of `/stats`. */

import { LATENCY_BOUNDS_MS } from "../../stats/counters.ts";
import { statsOf } from "../../store/mod.ts";
import { describeCluster } from "./cluster.ts";
import { hitRatios } from "../insights/hit_ratios.ts";
import { describeReplication } from "./replication.ts";
import type { OpsSource } from "../source.ts";
import type { Watcher } from "../watcher.ts";

export function describeStats(source: OpsSource, watcher: Watcher): Record<string, unknown> {
  const log = source.logStatus();
  const cluster = source.clusterStatus?.();
  return {
    ...source.serverStats.summary(),
    eviction_policy: source.store.budget.policy,
    hit_ratio: {
      last_minute: hitRatios(watcher.recent.growth()),
      since_start: hitRatios(watcher.totals()),
    },
    latency: { bounds_ms: LATENCY_BOUNDS_MS, counts: source.serverStats.latencyCounts() },
    wal: log && {
      size_bytes: log.sizeBytes,
      sync_age_ms: log.syncAgeMs,
      failing: log.failure !== null,
      failures: log.failures,
      compacting: log.compacting,
      compactions: log.compactions,
    },
    replication: describeReplication(source),
    cluster: cluster ? describeCluster(cluster) : undefined,
    per_shard: source.store.shards.map((shard) => {
      const stats = statsOf([shard]);
      return {
        items: stats.items,
        memory_bytes: stats.memoryBytes,
        max_memory_bytes: source.store.budget.maxBytes,
        get_hits: stats.hits,
        get_misses: stats.misses,
        evictions: stats.evictions,
        expirations: stats.expirations,
      };
    }),
  };
}

/**
 * The named cases, with their targets. Values are 128 bytes, over 1,000,000 keys and 50
 * connections, unless a title says otherwise.
 */
import { bullmq, messaging, scripts, streams, wakeUp } from "./applications.ts";
import type { Case } from "./case.ts";
import { commands, defaults, evicting, largeValues, memcached, strings, tls } from "./commands.ts";
import { log, replicaSet, replicaSync, saves } from "./durability.ts";
import { clusterMode, release, store, threads } from "./itself.ts";
import { memory } from "./memory.ts";
import { cold, largeMget, pauses } from "./pauses.ts";

/** Every case, in the order that they run. Those that can share their servers are neighbours. */
export const CASES: Case[] = [
  ...cold,
  ...strings,
  largeMget,
  replicaSync,
  ...commands,
  ...messaging,
  ...scripts,
  ...streams,
  ...defaults,
  wakeUp,
  ...bullmq,
  ...memcached,
  ...largeValues,
  evicting,
  ...log,
  ...saves,
  replicaSet,
  ...release,
  ...clusterMode,
  ...memory,
  ...pauses,
  ...tls,
  ...threads,
  ...store,
];

/** The cases in the table and the chart of docs/performance.md, in their order there. */
export const PAGE_IDS: string[] = [
  ...["get-p16", "set-p16", "get-c50", "set-c50", "cold-unpinned", "hset-p16", "zadd-p16"],
  ...["memcached-multiget", "memcached-get-c50", "publish-100", "blocked-pop"],
  ...["script-limiter-p1", "xadd-p16", "bullmq", "log-everysec-p16", "log-replay"],
  ...["replica-set-p16", "replica-sync", "pause-mget", "memory-128", "memory-hashes"],
];

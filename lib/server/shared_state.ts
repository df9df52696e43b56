/** The memory that all of a server's threads share. */

import { DenialLog } from "../access/denials.ts";
import { loadUsers } from "../access/users/load.ts";
import { type Roster, Users } from "../access/users/users.ts";
import { monotonicMs } from "../base/clock.ts";
import { LiveSettings, MAX_SLOW_LOG_LENGTH, type Settings } from "../config/mod.ts";
import { type MessagingMemory, reserveMessaging } from "../messaging/mod.ts";
import { shareInsights } from "../ops/thread.ts";
import { Availability } from "../commands/context/availability.ts";
import { ClientTable } from "../commands/client/client_table.ts";
import { Topology, type TopologyMemory } from "../commands/cluster/topology.ts";
import { ShutdownRequest } from "../commands/context/shutdown_request.ts";
import { type ReplicationMemory, reserveReplicationMemory } from "../replication/mod.ts";
import { SCRIPT_CACHE_BYTES } from "../scripting/cache.ts";
import { type SnapshotMemory, Snapshots } from "../snapshot/mod.ts";
import { reserveHistory } from "../stats/commands/history.ts";
import { reserveCounters } from "../stats/counters.ts";
import type { CommandNames, ServerStatsMemory } from "../stats/server_stats.ts";
import { SCRIPT_STATUS_BYTES } from "../stats/script_status.ts";
import type { Store, StoreMemory } from "../store/mod.ts";
import { type LogMemory, reserveLogWithoutFile } from "../wal/mod.ts";
import { reserveConnectionCount } from "./connection/connection_count.ts";

/** Survives `postMessage`. */
export interface SharedState {
  readonly settings: SharedArrayBuffer;
  readonly users: SharedArrayBuffer;
  readonly denials: SharedArrayBuffer;
  readonly store: StoreMemory;
  readonly log: LogMemory;
  readonly snapshots: SnapshotMemory;
  readonly messaging: MessagingMemory;
  readonly scripts: SharedArrayBuffer;
  readonly availability: SharedArrayBuffer;
  readonly shutdown: SharedArrayBuffer;
  readonly replication: ReplicationMemory;
  readonly topology: TopologyMemory | null;
  readonly serverStats: ServerStatsMemory;
  readonly insights: SharedArrayBuffer;
  readonly connectionCount: SharedArrayBuffer;
  readonly clients: SharedArrayBuffer;
}

export function shareState(
  settings: Settings,
  store: Store,
  log: LogMemory | null,
  threadCount: number,
  commands: CommandNames,
  roster: Roster = loadUsers(settings),
): SharedState {
  const commandCounts = Object.values(commands).map((names) => names.length);
  return {
    settings: LiveSettings.reserve(),
    users: Users.reserve(roster),
    denials: DenialLog.reserve(),
    store: store.memory,
    log: log ?? reserveLogWithoutFile(settings),
    snapshots: Snapshots.reserve(),
    messaging: reserveMessaging(threadCount),
    scripts: new SharedArrayBuffer(SCRIPT_CACHE_BYTES),
    availability: Availability.reserve(),
    shutdown: ShutdownRequest.reserve(),
    replication: reserveReplicationMemory(),
    topology: settings.clusterEnabled ? Topology.reserve(threadCount) : null,
    serverStats: {
      startedAt: monotonicMs(),
      counters: Array.from({ length: threadCount + 1 }, () => reserveCounters(commandCounts)),
      baseline: reserveCounters(commandCounts),
      resetCount: new Int32Array(new SharedArrayBuffer(4)),
      commands,
      scripts: new SharedArrayBuffer(SCRIPT_STATUS_BYTES),
      history: reserveHistory(threadCount + 1, commands.resp.length, MAX_SLOW_LOG_LENGTH),
      peakMemoryBytes: new Float64Array(new SharedArrayBuffer(8)),
    },
    insights: shareInsights(store, threadCount),
    connectionCount: reserveConnectionCount(),
    clients: ClientTable.reserve(),
  };
}

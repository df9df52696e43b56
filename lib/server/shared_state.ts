/** The memory that all of a server's threads share. */

import { monotonicMs } from "../clock.ts";
import { LiveSettings, MAX_SLOW_LOG_LENGTH, type Settings } from "../config/mod.ts";
import { type MessagingMemory, reserveMessaging } from "../messaging/mod.ts";
import { shareInsights } from "../ops/thread.ts";
import { Availability } from "../protocols/availability.ts";
import { ShutdownRequest } from "../protocols/shutdown_request.ts";
import { type ReplicationMemory, reserveReplicationMemory } from "../replication/mod.ts";
import { SCRIPT_CACHE_BYTES } from "../scripting/mod.ts";
import { reserveHistory } from "../stats/commands/history.ts";
import { reserveCounters } from "../stats/counters.ts";
import type { MonitorMemory } from "../stats/monitor.ts";
import { SCRIPT_STATUS_BYTES } from "../stats/script_status.ts";
import type { Store, StoreMemory } from "../store/mod.ts";
import { type LogMemory, reserveLogWithoutFile } from "../wal/mod.ts";
import { Connections } from "./connection/connections.ts";
import { PROTOCOLS } from "./listeners/listeners.ts";

/** Survives `postMessage`. */
export interface SharedState {
  readonly settings: SharedArrayBuffer;
  readonly store: StoreMemory;
  readonly log: LogMemory;
  readonly messaging: MessagingMemory;
  readonly scripts: SharedArrayBuffer;
  readonly availability: SharedArrayBuffer;
  readonly shutdown: SharedArrayBuffer;
  readonly replication: ReplicationMemory;
  readonly monitor: MonitorMemory;
  readonly insights: SharedArrayBuffer;
  readonly connectionCount: SharedArrayBuffer;
  /** In the order of `PROTOCOLS`. */
  readonly protocols: readonly (SharedArrayBuffer | undefined)[];
}

export function shareState(
  settings: Settings,
  store: Store,
  log: LogMemory | null,
  threadCount: number,
): SharedState {
  const commands = Object.fromEntries(PROTOCOLS.map(({ name, commands }) => [name, commands]));
  const commandCounts = PROTOCOLS.map(({ commands }) => commands.length);
  return {
    settings: LiveSettings.reserve(),
    store: store.memory,
    log: log ?? reserveLogWithoutFile(settings),
    messaging: reserveMessaging(threadCount),
    scripts: new SharedArrayBuffer(SCRIPT_CACHE_BYTES),
    availability: Availability.reserve(),
    shutdown: ShutdownRequest.reserve(),
    replication: reserveReplicationMemory(),
    monitor: {
      startedAt: monotonicMs(),
      counters: Array.from({ length: threadCount + 1 }, () => reserveCounters(commandCounts)),
      baseline: reserveCounters(commandCounts),
      resetCount: new Int32Array(new SharedArrayBuffer(4)),
      commands: commands as MonitorMemory["commands"],
      scripts: new SharedArrayBuffer(SCRIPT_STATUS_BYTES),
      history: reserveHistory(threadCount + 1, commands.resp.length, MAX_SLOW_LOG_LENGTH),
      peakMemoryBytes: new Float64Array(new SharedArrayBuffer(8)),
    },
    insights: shareInsights(store, threadCount),
    connectionCount: Connections.reserve(),
    protocols: PROTOCOLS.map((protocol) => protocol.share?.(settings)),
  };
}

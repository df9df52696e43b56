/** What is remembered of the commands that have run, in memory that every thread shares. */

import { CommandStats } from "./command_stats.ts";
import { ErrorCounts } from "./error_counts.ts";
import { LatencyEvents } from "./latency_events.ts";
import { SlowLog } from "./slow_log.ts";
import { Stalls } from "./stalls.ts";

export interface CommandHistory {
  readonly stats: CommandStats;
  readonly errors: ErrorCounts;
  readonly slowLog: SlowLog;
  readonly latency: LatencyEvents;
  readonly stalls: Stalls;
}

/** Survives `postMessage`. */
export type HistoryMemory = Record<keyof CommandHistory, SharedArrayBuffer> & {
  readonly commandCount: number;
};

export function reserveHistory(
  threadCount: number,
  commandCount: number,
  maxSlowLogLength: number,
): HistoryMemory {
  return {
    commandCount,
    stats: CommandStats.reserve(threadCount, commandCount),
    errors: ErrorCounts.reserve(),
    slowLog: SlowLog.reserve(maxSlowLogLength),
    latency: LatencyEvents.reserve(),
    stalls: Stalls.reserve(),
  };
}

export function openHistory(memory: HistoryMemory): CommandHistory {
  return {
    stats: new CommandStats(memory.stats, memory.commandCount),
    errors: new ErrorCounts(memory.errors),
    slowLog: new SlowLog(memory.slowLog),
    latency: new LatencyEvents(memory.latency),
    stalls: new Stalls(memory.stalls),
  };
}

/** The part of `/metrics` that is about Lua scripts. */

import { END_CAUSES, type ScriptStatus } from "../../stats/script_status.ts";
import type { Metric } from "./metric.ts";

export function scriptMetrics(status: ScriptStatus): Metric[] {
  const { cached, cachedBytes, evicted, failed, running } = status.report();
  const ended = END_CAUSES.map((cause) => [{ cause }, status.endedCount(cause)] as const);
  return [
    ["minikv_scripts", "Scripts in the cache.", cached],
    ["minikv_script_bytes", "Their text.", cachedBytes],
    ["minikv_script_evictions_total", "Scripts removed from a full cache.", evicted],
    ["minikv_script_failures_total", "Runs that raised an error, or were ended.", failed],
    ["minikv_scripts_ended_total", "Runs that the server ended, by cause.", ended],
    [
      "minikv_script_overdue",
      "1 while one is past lua-time-limit.",
      Number(status.isOverdue),
    ],
    [
      "minikv_script_running_seconds",
      "Age of the script that is running.",
      (running?.runningMs ?? 0) / 1000,
    ],
  ];
}

/** LATENCY DOCTOR and LATENCY GRAPH: the recorded events, as text for a person. */

import type { LatencySeries } from "../../../stats/commands/latency_events.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, quote } from "../../errors.ts";

const BAR_COLUMNS = 50;
const ADVICE = "SLOWLOG GET names the slow commands. If they are ones that do little, the " +
  "server was short of CPU or waited for a lock; /doctor on ops-addr reports stalls.";

export function doctor({ context: { serverStats, settings }, reply }: CommandCall): void {
  const lines = serverStats.history.latency.list().map((entry) => summarise(...entry));
  if (lines.length > 0) lines.push(ADVICE);
  else if (settings.latencyThresholdMs === 0) {
    lines.push("No events are recorded. CONFIG SET latency-monitor-threshold 100 starts that.");
  } else lines.push(`No command has taken ${settings.latencyThresholdMs} ms or more.`);
  reply.verbatim(`${lines.join("\n")}\n`);
}

export function graph({ args, context, reply }: CommandCall): void {
  const event = quote(args[2]);
  const series = new Map(context.serverStats.history.latency.list()).get(event);
  if (series === undefined) throw new CommandError(`ERR No samples available for event '${event}'`);
  const bars = series.samples.map(([unixSeconds, durationMs]) => {
    const bar = "#".repeat(Math.ceil(durationMs / series.worstMs * BAR_COLUMNS));
    return `${new Date(unixSeconds * 1000).toISOString().slice(0, 19)}Z ${bar} ${durationMs} ms\n`;
  });
  reply.verbatim(`${summarise(event, series)}\n${bars.join("")}`);
}

function summarise(event: string, { samples, worstMs }: LatencySeries): string {
  const meanMs = samples.reduce((sum, [, durationMs]) => sum + durationMs, 0) / samples.length;
  return `${event}: spikes ${samples.length}, mean ${Math.round(meanMs)} ms, worst ${worstMs} ms`;
}

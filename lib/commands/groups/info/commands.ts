/** INFO's sections about RESP's commands: their counts, times and errors. */

import { percentileUs } from "../../../stats/commands/command_stats.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import type { Section } from "./section.ts";

const PERCENTILES = [50, 99, 99.9];

export function commandStats({ context: { serverStats }, table }: CommandCall): Section {
  const section: Section = {};
  for (const command of table.rows) {
    const calls = serverStats.total(command.slot);
    const { microseconds, rejected, failed } = serverStats.history.stats.figures(command.id);
    if (calls + rejected + failed === 0) continue;
    const perCall = (calls === 0 ? 0 : microseconds / calls).toFixed(2);
    section[`cmdstat_${command.fullName}`] = `calls=${calls},usec=${Math.round(microseconds)},` +
      `usec_per_call=${perCall},rejected_calls=${rejected},failed_calls=${failed}`;
  }
  return section;
}

export function errorStats({ context: { serverStats } }: CommandCall): Section {
  const errors = serverStats.history.errors.list().sort(([left], [right]) => left < right ? -1 : 1);
  return Object.fromEntries(errors.map(([code, count]) => [`errorstat_${code}`, `count=${count}`]));
}

export function latencyStats({ context: { serverStats }, table }: CommandCall): Section {
  const section: Section = {};
  for (const command of table.rows) {
    const buckets = serverStats.total(command.slot) > 0
      ? serverStats.history.stats.buckets(command.id)
      : [];
    if (buckets.length === 0) continue;
    section[`latency_percentiles_usec_${command.fullName}`] = PERCENTILES
      .map((percent) => `p${percent}=${percentileUs(buckets, percent).toFixed(3)}`).join(",");
  }
  return section;
}

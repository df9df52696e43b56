/** The body of `/slowlog`. Of a request it shows the name and the first key, and never a value. */

import { Buffer } from "node:buffer";
import { escapeName } from "../insights/key_name.ts";
import type { OpsSource } from "../source.ts";

const MAX_SHOWN_ENTRIES = 128;

export function describeSlowLog({ serverStats, settings }: OpsSource): Record<string, unknown> {
  const show = (text: string): string => escapeName(Buffer.from(text, "latin1"));
  return {
    threshold_us: settings.slowLogThresholdUs,
    commands: serverStats.history.slowLog.newest(MAX_SHOWN_ENTRIES).map((entry) => ({
      id: entry.id,
      time: entry.unixSeconds,
      duration_us: entry.durationUs,
      command: entry.name,
      key: entry.keyAt > 0 ? show(entry.words[entry.keyAt] ?? "") : null,
      client: show(entry.address),
      client_name: show(entry.clientName),
    })),
  };
}

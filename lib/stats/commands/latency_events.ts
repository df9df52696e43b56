/** What LATENCY reports: for each kind of event, the worst of each second in which there was one. */

import { SharedJson } from "./shared_json.ts";

export type LatencyEvent = "command" | "fast-command";

export interface LatencySeries {
  /** Oldest first. */
  samples: [unixSeconds: number, durationMs: number][];
  /** Since the last reset, however old. */
  worstMs: number;
}

/** As in Redis. */
const KEPT_SAMPLES = 160;
const MAX_JSON_BYTES = 16 * 1024;

export class LatencyEvents {
  readonly #series: SharedJson<Record<string, LatencySeries>>;

  static reserve(): SharedArrayBuffer {
    return SharedJson.reserve(MAX_JSON_BYTES);
  }

  constructor(memory: SharedArrayBuffer) {
    this.#series = new SharedJson(memory, {});
  }

  add(event: LatencyEvent, unixSeconds: number, durationMs: number): void {
    this.#series.update((all) => {
      const series = all[event] ??= { samples: [], worstMs: 0 };
      const last = series.samples.at(-1);
      series.worstMs = Math.max(series.worstMs, durationMs);
      if (last?.[0] === unixSeconds) last[1] = Math.max(last[1], durationMs);
      else if (series.samples.push([unixSeconds, durationMs]) > KEPT_SAMPLES) {
        series.samples.shift();
      }
    });
  }

  list(): [event: string, series: LatencySeries][] {
    return Object.entries(this.#series.read());
  }

  /** Returns how many kinds of event it forgot. */
  reset(isChosen: (event: string) => boolean): number {
    return this.#series.update((all) => {
      const events = Object.keys(all).filter(isChosen);
      for (const event of events) delete all[event];
      return events.length;
    });
  }
}

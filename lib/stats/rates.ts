/** One thread's commands and bytes per second, kept among its counters for others to add up. */

import { Counter, type Counters } from "./counters.ts";

/** At one for each heartbeat, they span a second and a half. */
const KEPT_SAMPLES = 7;
const GAUGES = [
  Counter.CommandsPerSecond,
  Counter.BytesReadPerSecond,
  Counter.BytesWrittenPerSecond,
];

export class Rates {
  readonly #samples: { atMs: number; totals: number[] }[] = [];

  constructor(private readonly counters: Counters) {}

  sample(atMs: number): void {
    const { values, commandCount } = this.counters;
    const totals = [commandCount, values[Counter.BytesRead], values[Counter.BytesWritten]];
    if (this.#samples.push({ atMs, totals }) > KEPT_SAMPLES) this.#samples.shift();
    const [oldest] = this.#samples;
    if (atMs === oldest.atMs) return;
    GAUGES.forEach((gauge, index) => {
      values[gauge] = (totals[index] - oldest.totals[index]) * 1000 / (atMs - oldest.atMs);
    });
  }
}

/** The hit ratio, and what larger budgets would have made of the same reads. */

import type { ExtraHits } from "./ghost_list.ts";

/** The ratios are from 0 to 1, or null when there were no reads or there is no estimate. */
export interface HitRatios {
  readonly reads: number;
  readonly actual: number | null;
  readonly at_1_5x_budget: number | null;
  readonly at_2x_budget: number | null;
}

export function hitRatios(counts: ExtraHits & { hits: number; misses: number }): HitRatios {
  const { hits, misses } = counts;
  const reads = hits + misses;
  // The extra hits are scaled up from a sample, so they can exceed the misses.
  const ratio = (extra: number): number | null =>
    reads === 0 || Number.isNaN(extra) ? null : (hits + Math.min(extra, misses)) / reads;
  return {
    reads,
    actual: ratio(0),
    at_1_5x_budget: ratio(counts.atOneAndAHalf),
    at_2x_budget: ratio(counts.atDouble),
  };
}

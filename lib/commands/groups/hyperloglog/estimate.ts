/**
 * The number of distinct elements, by the estimator that Redis uses: Otmar Ertl's, from "New
 * cardinality estimation algorithms for HyperLogLog sketches". Its two series correct for the
 * registers that are still empty and for those that are full.
 */

import { MAX_RANK } from "./hash.ts";
import { REGISTER_BITS, REGISTERS } from "./layout.ts";

const ALPHA = 0.5 / Math.LN2;
/** The largest double that fits a cached count. Only registers that were written by hand reach it. */
const MAX_COUNT = 2 ** 63 - 1024;

/** How many registers have each rank. */
const histogram = new Int32Array(1 << REGISTER_BITS);

export function estimate(ranks: Uint8Array): number {
  histogram.fill(0);
  const fours = new Int32Array(ranks.buffer, ranks.byteOffset, REGISTERS / 4);
  for (let index = 0; index < fours.length; index++) {
    const four = fours[index];
    if (four === 0) {
      histogram[0] += 4;
      continue;
    }
    histogram[four & 0xff]++;
    histogram[(four >>> 8) & 0xff]++;
    histogram[(four >>> 16) & 0xff]++;
    histogram[four >>> 24]++;
  }
  let sum = REGISTERS * tau(1 - histogram[MAX_RANK] / REGISTERS);
  for (let rank = MAX_RANK - 1; rank > 0; rank--) sum = (sum + histogram[rank]) / 2;
  sum += REGISTERS * sigma(histogram[0] / REGISTERS);
  return Math.min(Math.round(ALPHA * REGISTERS * REGISTERS / sum), MAX_COUNT);
}

/** x + the sum of x^(2^k) * 2^(k-1), for k from 1. */
function sigma(x: number): number {
  if (x === 1) return Infinity;
  let sum = x;
  for (let power = x * x, weight = 1;; power *= power, weight *= 2) {
    const next = sum + power * weight;
    if (next === sum) return sum;
    sum = next;
  }
}

/** A third of: 1 - x - the sum of (1 - x^(2^-k))^2 * 2^-k, for k from 1. */
function tau(x: number): number {
  if (x === 0 || x === 1) return 0;
  let sum = 1 - x;
  for (let root = Math.sqrt(x), weight = 0.5;; root = Math.sqrt(root), weight /= 2) {
    const next = sum - (1 - root) ** 2 * weight;
    if (next === sum) return sum / 3;
    sum = next;
  }
}

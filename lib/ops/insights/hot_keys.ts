/** The most requested keys, from every thread's access table. */

import { type AccessCount, type AccessTable, HALF_LIFE_SECONDS } from "./access_table.ts";
import { describeName, type KeyName } from "./key_name.ts";

export interface HotKey extends KeyName {
  /** Of all recent reads and writes, from 0 to 1. */
  readonly share: number;
  readonly per_second: number;
}

const LISTED = 20;
const MIN_SHARE = 0.005;
/** Fewer could be chance. */
const MIN_SAMPLES = 4;
/** Shares do not fall when all traffic stops, so a key also leaves once it has gone unseen. */
const UNSEEN_SECONDS = 10;

export function hotKeys(tables: readonly AccessTable[], nowMs: number): HotKey[] {
  const nowSeconds = Math.floor(nowMs / 1000);
  const readings = tables.map((table) => table.read(nowSeconds));
  const total = sum(readings, (reading) => reading.total);
  const recent = readings.flatMap((reading) => reading.keys)
    .filter((key) => nowSeconds - key.seenAtSeconds <= UNSEEN_SECONDS);
  // What one access a second adds up to: the second under way, and the decayed ones before it.
  const kept = 0.5 ** (1 / HALF_LIFE_SECONDS);
  const seconds = nowMs % 1000 / 1000 + kept / (1 - kept);
  return [...Map.groupBy(recent, (key) => key.hash).values()]
    .filter((counts) => sum(counts, (one) => one.samples) >= MIN_SAMPLES)
    .map((counts): [AccessCount, number] => [counts[0], sum(counts, (one) => one.count)])
    .filter(([, count]) => count >= total * MIN_SHARE)
    .sort(([, left], [, right]) => right - left)
    .slice(0, LISTED)
    .map(([key, count]) => ({
      ...describeName(key.nameStart, key.nameLength, key.database),
      share: Math.min(Number((count / total).toFixed(4)), 1),
      per_second: Number((count / seconds).toFixed(1)),
    }));
}

function sum<T>(items: readonly T[], figure: (item: T) => number): number {
  return items.reduce((total, item) => total + figure(item), 0);
}

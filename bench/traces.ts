/**
 * Holds the "would more memory help?" estimate against real traces:
 *
 *   deno run --allow-run=xz bench/traces.ts TRACE.xz…
 *
 * A trace is xz-compressed, with one big-endian 32-bit key for each request. Each is replayed through
 * the store at a budget, and again at 1.5 and 2 times that. Exits with 1 if an estimate is more than
 * two points off.
 */

import { basename } from "node:path";
import { Slice } from "../lib/memory/bytes.ts";
import { type HitRatios, hitRatios } from "../lib/ops/insights/hit_ratios.ts";
import { openInsights } from "../lib/ops/insights/insights.ts";
import { observeStore, shareInsights } from "../lib/ops/thread.ts";
import { type EvictionPolicy, Key, statsOf, Store } from "../lib/store/mod.ts";
import { setString } from "../lib/store/types/string/mod.ts";

const KEY_BYTES = 4;
const VALUE_BYTES = 1024;
const BUDGETS_MIB = [1, 2, 4, 8, 16];
const TOLERANCE_POINTS = 2;

export interface Replay {
  readonly budgetBytes: number;
  readonly policy?: EvictionPolicy;
  /** The length of the value that the key with this number has. */
  readonly valueBytes: (key: number) => number;
}

/** Gets each key and sets it on a miss, with the default settings and a fixed hash secret. */
export function replay(trace: Uint8Array, { budgetBytes, policy, valueBytes }: Replay): HitRatios {
  const store = Store.create({
    shards: 16,
    maxMemoryBytes: budgetBytes,
    maxValueBytes: budgetBytes,
    itemOverheadBytes: 64,
    maxKeys: 0,
    evictionPolicy: policy,
    singleLock: true,
    secret: new Uint8Array(8),
  });
  const insights = shareInsights(store, 1);
  observeStore(store, insights, 0);
  const name = Slice.of(trace);
  const value = Slice.of(new Uint8Array(budgetBytes));
  const key = new Key(store);
  store.beginBatch();
  for (let start = 0; start < trace.length; start += KEY_BYTES) {
    store.lock(key.point(0, name.point(name.region, start, KEY_BYTES)));
    if (!key.readString()) {
      setString(key, value.point(value.region, 0, valueBytes(name.region.view.getUint32(start))));
    }
    store.unlock();
  }
  store.endBatch();
  return hitRatios({
    ...statsOf(store.shards),
    ...openInsights(store, insights).ghosts.extraHits(),
  });
}

/** Hit ratios in percent: at the budget, then estimated and real at 1.5 and at 2 times it. */
export function compare(trace: Uint8Array, options: Replay): { row: number[]; offPoints: number } {
  const at = (factor: number): HitRatios =>
    replay(trace, { ...options, budgetBytes: options.budgetBytes * factor });
  const { actual, at_1_5x_budget, at_2x_budget } = at(1);
  const row = [actual, at_1_5x_budget, at(1.5).actual, at_2x_budget, at(2).actual]
    .map((ratio) => ratio! * 100);
  return { row, offPoints: Math.max(Math.abs(row[1] - row[2]), Math.abs(row[3] - row[4])) };
}

async function unpack(path: string): Promise<Uint8Array> {
  const args = ["--decompress", "--stdout", "--", path];
  const { success, stdout } = await new Deno.Command("xz", { args, stderr: "inherit" }).output();
  if (success && stdout.length > 0 && stdout.length % KEY_BYTES === 0) return stdout;
  console.error(`Cannot read "${path}": expected xz-compressed 32-bit keys`);
  Deno.exit(2);
}

async function main(paths: string[]): Promise<void> {
  if (paths.length === 0) {
    console.error("Usage: deno run --allow-run=xz bench/traces.ts TRACE.xz…");
    Deno.exit(2);
  }
  console.log("trace\tbudget\thit ratio\t1.5x estimated\t1.5x real\t2x estimated\t2x real");
  let worstPoints = 0;
  for (const path of paths) {
    const trace = await unpack(path);
    for (const mebibytes of BUDGETS_MIB) {
      const budgetBytes = mebibytes * 2 ** 20;
      const { row, offPoints } = compare(trace, { budgetBytes, valueBytes: () => VALUE_BYTES });
      const ratios = row.map((ratio) => ratio.toFixed(1));
      console.log([basename(path), `${mebibytes} MiB`, ...ratios].join("\t"));
      worstPoints = Math.max(worstPoints, offPoints);
    }
  }
  console.error(`The worst estimate is ${worstPoints.toFixed(2)} points off.`);
  if (worstPoints > TOLERANCE_POINTS) Deno.exitCode = 1;
}

if (import.meta.main) await main(Deno.args);

/** Checks of what the cache holds and how it is used. */

import { residentBytesFor } from "../../config/mod.ts";
import { hitRatios } from "../insights/hit_ratios.ts";
import {
  counted,
  type Facts,
  fail,
  formatBytes,
  ok,
  percent,
  type Verdict,
  warn,
} from "./finding.ts";

const MAX_SHARD_RATIO = 4;
/** With this many items a shard, chance would need two shards six deviations out, one each way. */
const MIN_ITEMS_PER_SHARD = 100;
const MIN_READS = 1000;
const WORTHWHILE_GAIN = 0.05;
/** The most popular key of a Zipf workload takes about a tenth of the requests. */
const HOT_SHARE = 0.25;
const HOT_PER_SECOND = 200;
const OUTSIZED_BUDGET_SHARE = 0.25;

/** One of the limits that make a store full, in bytes or in keys. */
interface Limit {
  readonly name: string;
  /** With its value, as a cure names it. */
  readonly setting: string;
  readonly most: number;
  readonly held: number;
  /** Of what is held, the part that has a TTL. */
  readonly expiring: number;
}

/** A cache is meant to run full, so only the keys that the policy cannot evict count against it. */
export function memoryPressure(facts: Facts): Verdict {
  const { settings, queuesEvicted } = facts;
  const { doctorMemoryPercent, evictionPolicy: policy } = settings;
  const limits = limitsOf(facts);
  const figures = limits.map(({ name, most, held }) => `${percent(held / most)} of ${name}`)
    .join(", ");
  const isHigh = (amount: number, most: number): boolean =>
    doctorMemoryPercent > 0 && amount * 100 > most * doctorMemoryPercent;
  if (policy === "noeviction") {
    const high = limits.filter(({ held, most }) => isHigh(held, most));
    if (high.length === 0) return ok(figures);
    const cure = "a full store refuses new data and keeps what it has: " +
      `delete keys, or ${raise(high)}`;
    return fail(high.some(({ held, most }) => held > most) ? "over budget" : "high", figures, cure);
  }
  const high = limits.filter(({ held, expiring, most }) => isHigh(held - expiring, most));
  if (policy.startsWith("volatile-") && high.length > 0) {
    const cure = `${policy} evicts only keys with a TTL, and few have one, ` +
      `so a full store refuses new data: give keys a TTL, or ${raise(high)}`;
    return fail("high", figures, cure);
  }
  if (queuesEvicted === 0) return ok(figures);
  return warn(
    "jobs may be lost",
    `${figures}; evicted ${counted(queuesEvicted, "key")} that looked like a queue`,
    `set eviction-policy = noeviction, or ${raise(limits)} and clear this with CONFIG RESETSTAT`,
  );
}

function limitsOf({ settings, memoryBytes, expiringBytes, items, expiringItems }: Facts): Limit[] {
  const { maxMemoryBytes, maxKeys } = settings;
  const memory = {
    name: "budget",
    setting: `max-memory-bytes (${formatBytes(maxMemoryBytes)})`,
    most: maxMemoryBytes,
    held: memoryBytes,
    expiring: expiringBytes,
  };
  const keys = {
    name: "max-keys",
    setting: `max-keys (${maxKeys})`,
    most: maxKeys,
    held: items,
    expiring: expiringItems,
  };
  return maxKeys > 0 ? [memory, keys] : [memory];
}

function raise(limits: Limit[]): string {
  return `raise ${limits.map(({ setting }) => setting).join(" and ")}`;
}

export function shardBalance({ shardItems }: Facts): Verdict {
  const items = shardItems.reduce((sum, count) => sum + count);
  const fullest = shardItems.reduce((most, count) => Math.max(most, count), 1);
  const emptiest = Math.max(shardItems.reduce((least, count) => Math.min(least, count)), 1);
  const figures = `max/min ratio ${(fullest / emptiest).toFixed(1)}x`;
  if (fullest <= emptiest * MAX_SHARD_RATIO) return ok(figures);
  if (items < shardItems.length * MIN_ITEMS_PER_SHARD) {
    return ok(`${figures}, too few items to judge`);
  }
  return fail(
    "imbalanced",
    figures,
    "keys are spread by a secret hash, so a few names are stored in many databases, " +
      "or the secret has leaked: a start without the old log picks a new one",
  );
}

export function eviction({ settings, recent }: Facts): Verdict {
  const { reads, actual, at_1_5x_budget, at_2x_budget } = hitRatios(recent);
  const evictions = `${counted(recent.evictions, "eviction")} in the last minute`;
  if (reads < MIN_READS || recent.evictions === 0 || at_2x_budget === null) return ok(evictions);
  const figures = `${evictions}; hit ratio ${percent(actual!)}, ` +
    `${percent(at_1_5x_budget!)} with 1.5x the budget, ${percent(at_2x_budget)} with 2x`;
  if (at_2x_budget - actual! < WORTHWHILE_GAIN) return ok(figures);
  const factor = at_2x_budget - at_1_5x_budget! < 0.01 ? 1.5 : 2;
  const wanted = formatBytes(settings.maxMemoryBytes * factor);
  return warn("more memory would help", figures, `raise max-memory-bytes to ${wanted}`);
}

export function memoryLimit({ settings, memoryLimitBytes, threadCount }: Facts): Verdict {
  const { maxMemoryBytes } = settings;
  if (memoryLimitBytes === Infinity) return ok("no container limit");
  const figures = `budget ${formatBytes(maxMemoryBytes)}, ` +
    `container limit ${formatBytes(memoryLimitBytes)}`;
  const neededBytes = residentBytesFor(maxMemoryBytes, threadCount);
  if (neededBytes <= memoryLimitBytes) return ok(figures);
  return warn(
    maxMemoryBytes > memoryLimitBytes ? "budget above the limit" : "budget too near the limit",
    figures,
    "the process may be killed as the cache fills: lower max-memory-bytes, " +
      `or raise the limit to ${formatBytes(neededBytes)}`,
  );
}

export function hotKey({ hottestKey: key }: Facts): Verdict {
  if (key === undefined) return ok("none stands out");
  const figures = `the busiest key takes ${percent(key.share)} of requests, ` +
    `${Math.round(key.per_second)} a second`;
  if (key.share < HOT_SHARE || key.per_second < HOT_PER_SECOND) return ok(figures);
  return warn(
    "hot",
    figures,
    "more threads or shards cannot spread one key: find it at /keys/hot, " +
      "and split it or keep a copy in the clients",
  );
}

export function bigKey({ biggestKey: key, settings }: Facts): Verdict {
  if (key === undefined) return ok("none stands out");
  const share = key.bytes / settings.maxMemoryBytes;
  const figures = `the largest key is a ${key.type} of ${formatBytes(key.bytes)}, ` +
    `${percent(share)} of the budget`;
  if (share <= OUTSIZED_BUDGET_SHARE) return ok(figures);
  return warn("outsized", figures, "find it at /keys/big and trim it, or raise max-memory-bytes");
}

export function refusedWrites({ settings, recent }: Facts): Verdict {
  if (recent.refusedWrites === 0) return ok("none in the last minute");
  const figures = `${counted(recent.refusedWrites, "write")} refused in the last minute`;
  const budget = `max-memory-bytes (${formatBytes(settings.maxMemoryBytes)})`;
  if (recent.writesWithoutRoom > 0) {
    return warn(
      "out of memory",
      figures,
      `eviction-policy = ${settings.evictionPolicy} finds no key to evict: ` +
        `delete some, or raise ${budget} or any max-keys`,
    );
  }
  return warn(
    "too large",
    figures,
    `raise max-value-bytes (${formatBytes(settings.maxValueBytes)}); a key must also fit ${budget}`,
  );
}

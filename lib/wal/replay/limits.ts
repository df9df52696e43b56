/**
 * The limits that decide which keys a store keeps. The log notes those in force, so that a start under
 * lower ones, as when a flag has been forgotten, does not evict what the last run had acknowledged.
 */

import { type EvictionPolicy, NEVER, scanShard, type Store } from "../../store/mod.ts";

/** The name of the note. */
export const LIMITS_NOTE = "limits";

/** Beyond twice the budget and this much more, a replay need not load the keys to know that they do not fit. */
const FAR_OVER_EXTRA_BYTES = 32 * 2 ** 20;

/** By the names of their settings. */
export interface Limits {
  readonly "max-memory-bytes": number;
  readonly "item-overhead-bytes": number;
  readonly "max-keys": number;
  readonly "eviction-policy": EvictionPolicy;
}

/** How many keys a policy may evict: none, those with a deadline, or any. */
const REACH: Record<EvictionPolicy, number> = {
  "noeviction": 0,
  "volatile-lru": 1,
  "volatile-ttl": 1,
  "allkeys-lru": 2,
  "s3fifo": 2,
};

/** How the data is over limits that are lower than those that it was written under. */
export interface Excess {
  /** What the data needs, and each setting that is to blame with its old value. */
  readonly cause: string;
  /** Whether the policy would evict keys for it. */
  readonly evicts: boolean;
}

export function limitsOf({ budget, limits }: Store): Limits {
  return {
    "max-memory-bytes": budget.maxBytes,
    "item-overhead-bytes": limits.itemOverheadBytes,
    "max-keys": limits.maxKeys,
    "eviction-policy": budget.policy,
  };
}

export function farOverBytes(store: Store): number {
  return 2 * store.budget.maxBytes + FAR_OVER_EXTRA_BYTES;
}

/** An excess that is certain before the replay, from the log's note of what was in use. */
export function foreseeExcess(
  store: Store,
  old: Limits | undefined,
  usedBytes: number,
): Excess | null {
  if (old === undefined || !store.budget.evictsAnyKey || usedBytes <= farOverBytes(store)) {
    return null;
  }
  const now = limitsOf(store);
  // What was in use was counted with the old overhead.
  if (now["item-overhead-bytes"] < old["item-overhead-bytes"]) return null;
  return blame(`its keys take about ${usedBytes} bytes`, BYTE_LIMITS, old, now, true);
}

/** An amount of data. */
export interface Load {
  readonly bytes: number;
  readonly keys: number;
}

/**
 * The excess after a replay, or null. One under the same limits does not count: the last run was over
 * them too, and would have dealt with it as this one will.
 *
 * A log before format 3 has no `old`, so its limits are taken to be the same if a crash explains the
 * excess: each thread may have logged a unit, as large as `largestUnit`, and not yet its evictions.
 */
export function findExcess(
  store: Store,
  old: Limits | undefined,
  largestUnit: Load,
  threadCount: number,
): Excess | null {
  if (store.isWithinLimits) return null;
  const now = limitsOf(store);
  const isLowered = (name: keyof Limits): boolean => old === undefined || isLower(name, old, now);
  if (![...BYTE_LIMITS, ...KEY_LIMITS].some(isLowered)) return null;
  const { bytes, keys, hasDeadlines } = countUnexpired(store);
  const evicts = store.budget.evictsAnyKey || (REACH[store.budget.policy] > 0 && hasDeadlines);
  const unpaidUnits = old === undefined ? threadCount : 0;
  const ofBytes = bytes > now["max-memory-bytes"] + unpaidUnits * largestUnit.bytes
    ? blame(`its keys take ${bytes} bytes`, BYTE_LIMITS, old, now, evicts)
    : null;
  const hasTooMany = keys > (now["max-keys"] || Infinity) + unpaidUnits * largestUnit.keys;
  return ofBytes ??
    (hasTooMany ? blame(`it has ${keys} keys`, KEY_LIMITS, old, now, evicts) : null);
}

/** The settings that bear on each kind of excess. The first is the limit itself. */
const BYTE_LIMITS = ["max-memory-bytes", "item-overhead-bytes", "eviction-policy"] as const;
const KEY_LIMITS = ["max-keys", "eviction-policy"] as const;

function blame(
  need: string,
  names: readonly (keyof Limits)[],
  old: Limits | undefined,
  now: Limits,
  evicts: boolean,
): Excess | null {
  const changes = old === undefined ? [`${names[0]} is ${now[names[0]]}`] : names
    .filter((name) => isLower(name, old, now))
    .map((name) => `${name} is ${now[name]} but was ${old[name]}`);
  return changes.length === 0 ? null : { cause: `${need}, and ${changes.join(", and ")}`, evicts };
}

/** Whether the setting now keeps less. */
function isLower(name: keyof Limits, old: Limits, now: Limits): boolean {
  if (name === "eviction-policy") return REACH[now[name]] > REACH[old[name]];
  if (name === "item-overhead-bytes") return now[name] > old[name];
  return (now[name] || Infinity) < (old[name] || Infinity);
}

function countUnexpired(store: Store): { bytes: number; keys: number; hasDeadlines: boolean } {
  const count = { bytes: 0, keys: 0, hasDeadlines: false };
  store.readClock();
  store.lockAll();
  store.endUnitAfter(() => {
    for (const shard of store.shards) {
      scanShard(shard, 0, Infinity, ({ deadline, accountedBytes }) => {
        if (store.isPast(deadline)) return;
        count.bytes += accountedBytes;
        count.keys++;
        count.hasDeadlines ||= deadline !== NEVER;
      });
    }
  });
  return count;
}

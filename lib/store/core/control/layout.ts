/** Reserves the shared memory of a store. Untouched pages cost nothing, so it is generous. */

import { StartError } from "../../../base/errors.ts";
import { MAX_ARENA_BYTES } from "../../../memory/allocator/arena.ts";
import { MAX_EXTENT_BYTES } from "../../../memory/allocator/extents.ts";
import { HASH_SECRET_BYTES } from "../../../memory/hash.ts";
import { Pool, type PoolMemory } from "../../../memory/allocator/pool.ts";
import { Registry } from "../../../memory/registry.ts";
import { SEQUENCE_BYTES } from "../../../memory/sequence.ts";
import type { EvictionPolicy } from "../budget/budget.ts";
import { KEY_INDEX_BYTES } from "../key_index.ts";
import { RECENT_CREATIONS_BYTES } from "./recent_creations.ts";
import { SlotCensus } from "./slot_census.ts";
import { TOTAL_COUNT } from "./totals.ts";

export interface StoreLimits {
  readonly shards: number;
  /** The budget at the start. `Store.budget` has the present one. */
  readonly maxMemoryBytes: number;
  readonly maxValueBytes: number;
  readonly itemOverheadBytes: number;
  /** 0 is no limit. */
  readonly maxKeys: number;
}

export interface StoreOptions extends StoreLimits {
  readonly evictionPolicy?: EvictionPolicy;
  /** Decides which shard each key lives in. Random unless given. */
  readonly secret?: Uint8Array;
  /** One lock for all shards: faster when a single thread does nearly all the work. */
  readonly singleLock?: boolean;
  /** Reserves memory as if for a budget of this size, if that is more than `maxMemoryBytes`. */
  readonly roomForBytes?: number;
  /** Gives the store a `SlotCensus`. */
  readonly clusterEnabled?: boolean;
}

/** Everything a thread needs to open the store; it survives `postMessage`. */
export interface StoreMemory {
  readonly limits: StoreLimits;
  readonly secret: Uint8Array;
  readonly singleLock: boolean;
  /** The most that the budget can be raised to. */
  readonly ceilingBytes: number;
  /** Laid out as `Control` says. */
  readonly control: SharedArrayBuffer;
  readonly registry: SharedArrayBuffer;
  readonly slots: SharedArrayBuffer | null;
  /** One, unless the budget is too large for that. Shards are dealt out to them in turn. */
  readonly pools: readonly PoolMemory[];
}

/** Byte offsets in `StoreMemory.control`, each on cache lines of its own. */
export const Control = {
  Versions: 0,
  Tickets: SEQUENCE_BYTES,
  KeyCount: SEQUENCE_BYTES * 2,
  FlushAt: SEQUENCE_BYTES * 3,
  Role: SEQUENCE_BYTES * 4,
  Databases: SEQUENCE_BYTES * 5,
  Budget: SEQUENCE_BYTES * 6,
  Moment: SEQUENCE_BYTES * 7,
  Shards: SEQUENCE_BYTES * 8,
} as const;

/**
 * Byte offsets from `shardOffset`. The words that every command writes come first and share a cache
 * line, so a core that takes the lock has the rest of them too.
 */
export const ShardPart = {
  Lock: 0,
  MainList: 8,
  Totals: 16,
  SideList: 16 + TOTAL_COUNT * 8,
  /** On lines of its own, since it is read without the lock and seldom changes. */
  Index: Math.ceil((24 + TOTAL_COUNT * 8) / 64) * 64,
} as const;

const SHARD_BYTES = Math.ceil((ShardPart.Index + KEY_INDEX_BYTES) / 128) * 128;
const CREATIONS_BYTES = Math.ceil(RECENT_CREATIONS_BYTES / 128) * 128;

/** Where a shard's part of `StoreMemory.control` starts. */
export function shardOffset(number: number): number {
  return Control.Shards + number * SHARD_BYTES;
}

/** The shards' `RecentCreations` come after all their parts, which then share a page or two. */
export function creationsOffset(shardCount: number, number: number): number {
  return shardOffset(shardCount) + number * CREATIONS_BYTES;
}

/** The budget can be raised to this many times its first size, or to `MIN_CEILING_BYTES`. */
const CEILING_BUDGETS = 4;
const MIN_CEILING_BYTES = 2 ** 30;
/** Eviction follows a write, and a write may need twice its size, so pools hold several budgets. */
const WANTED_BUDGETS = 3;
/** The least that works: a full budget, and the free space that compaction tolerates. */
const LEAST_BUDGETS = 1.5;
/** What an entry may take beyond its key and value: header, index slot, expiry slot and slack. */
const WORST_ITEM_OVERHEAD_BYTES = 140;
/**
 * Past 8 GiB the index of a word needs 32 bits, and V8's mid-tier compiler then compiles the same
 * code again for ever. A pool fills from its start, so this much of the budget stays short of that.
 */
const FAST_POOL_BUDGET_BYTES = 6 * 2 ** 30;
export const REGISTRY_BYTES = 16 * 2 ** 20;
const POOL_BASE_BYTES = 8 * 2 ** 20;
/** A shard has an extent or two partly used, so its even share of the budget is many extents. */
const EXTENTS_PER_SHARD = 16;
const MIN_EXTENT_BYTES = 2048;

export function reserveMemory(options: StoreOptions): StoreMemory {
  const { shards, maxMemoryBytes, maxValueBytes, itemOverheadBytes, maxKeys } = options;
  // With a small `item-overhead-bytes`, tiny items take many times what they count for.
  const bloat = Math.max(WORST_ITEM_OVERHEAD_BYTES / (itemOverheadBytes + 3) / WANTED_BUDGETS, 1);
  const roomBytes = Math.max(maxMemoryBytes, options.roomForBytes ?? 0);
  const wantedCeiling = Math.max(roomBytes * CEILING_BUDGETS, MIN_CEILING_BYTES);
  const pools = reservePools(shards, roomBytes, wantedCeiling * WANTED_BUDGETS * bloat);
  const reservedBytes = pools.reduce((sum, pool) => sum + pool.buffer.byteLength, 0);
  const ceilingBytes = Math.min(wantedCeiling, Math.floor(reservedBytes / LEAST_BUDGETS));
  return {
    limits: { shards, maxMemoryBytes, maxValueBytes, itemOverheadBytes, maxKeys },
    secret: options.secret ?? crypto.getRandomValues(new Uint8Array(HASH_SECRET_BYTES)),
    singleLock: options.singleLock ?? false,
    ceilingBytes: Math.max(ceilingBytes, maxMemoryBytes),
    control: new SharedArrayBuffer(creationsOffset(shards, shards)),
    registry: Registry.reserve(REGISTRY_BYTES),
    slots: options.clusterEnabled ? SlotCensus.reserve() : null,
    pools,
  };
}

/** The fewest pools that will do, each as large as is wanted or as the system allows. */
function reservePools(shards: number, maxMemoryBytes: number, wantedBytes: number): PoolMemory[] {
  const evenExtentBytes = 2 ** Math.floor(Math.log2(maxMemoryBytes / shards / EXTENTS_PER_SHARD));
  const extentBytes = Math.min(Math.max(evenExtentBytes, MIN_EXTENT_BYTES), MAX_EXTENT_BYTES);
  for (let heaps = shards;; heaps = Math.ceil(heaps / 2)) {
    const count = Math.ceil(shards / heaps);
    const share = heaps / shards;
    if (heaps > 1 && maxMemoryBytes * share > FAST_POOL_BUDGET_BYTES) continue;
    const baseBytes = POOL_BASE_BYTES + heaps * extentBytes * 4;
    const leastBytes = maxMemoryBytes * share * LEAST_BUDGETS;
    const mostBytes = Math.min(wantedBytes * share + baseBytes, MAX_ARENA_BYTES);
    for (let size = mostBytes; size >= Math.max(leastBytes, baseBytes * 2); size *= 0.8) {
      try {
        const sizeBytes = poolBytes(size);
        return Array.from({ length: count }, () => Pool.reserve(sizeBytes, extentBytes, heaps));
      } catch (error) {
        if (!(error instanceof RangeError)) throw error;
      }
    }
    if (heaps > 1) continue;
    throw new StartError(
      `Cannot reserve memory for a budget of ${maxMemoryBytes} bytes: lower max-memory-bytes or raise shards`,
    );
  }
}

/**
 * V8's mid-tier compiler checks an offset against the low 32 bits of a `DataView`'s length. Where that
 * fails once, the read stays a slow call for good, so a large pool ends well into a multiple of 4 GiB.
 */
function poolBytes(wantedBytes: number): number {
  const sizeBytes = Math.floor(wantedBytes / 8) * 8;
  const lowBytes = sizeBytes % 2 ** 32;
  return sizeBytes === lowBytes ? sizeBytes : sizeBytes - lowBytes + Math.max(lowBytes, 2 ** 31);
}

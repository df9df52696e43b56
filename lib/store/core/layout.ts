/** Reserves the shared memory of a store. Untouched pages cost nothing, so it is generous. */

import { StartError } from "../../errors.ts";
import { MAX_ARENA_BYTES } from "../../memory/arena.ts";
import { handleTableBytes } from "../../memory/blobs.ts";
import { HASH_SECRET_BYTES } from "../../memory/hash.ts";
import { SEQUENCE_BYTES } from "../../memory/sequence.ts";
import { TOTALS_BYTES } from "./totals.ts";

export interface StoreLimits {
  readonly shards: number;
  readonly maxMemoryBytes: number;
  readonly maxValueBytes: number;
  readonly itemOverheadBytes: number;
  /** 0 is no limit. */
  readonly maxKeys: number;
}

export interface StoreOptions extends StoreLimits {
  /** Decides which shard each key lives in. Random unless a log has to be matched. */
  readonly secret?: Uint8Array;
  /** One lock for all shards: faster when a single thread does nearly all the work. */
  readonly singleLock?: boolean;
}

export interface ShardMemory {
  /** Laid out as `ShardPart` says. */
  readonly buffer: SharedArrayBuffer;
  readonly handles: SharedArrayBuffer;
  /**
   * Where the contents of both buffers start. Large buffers all begin at one place in a page, so the
   * shards' busiest words would otherwise fight over one set of the processor's cache.
   */
  readonly startBytes: number;
}

/** Everything a thread needs to open the store; it survives `postMessage`. */
export interface StoreMemory {
  readonly limits: StoreLimits;
  readonly secret: Uint8Array;
  readonly singleLock: boolean;
  readonly control: SharedArrayBuffer;
  readonly shards: readonly ShardMemory[];
}

/** Byte offsets in `StoreMemory.control`, each on cache lines of its own. */
export const Control = {
  Versions: 0,
  Ranks: SEQUENCE_BYTES,
  KeyCount: SEQUENCE_BYTES * 2,
  FlushAt: SEQUENCE_BYTES * 3,
  Role: SEQUENCE_BYTES * 4,
  End: SEQUENCE_BYTES * 5,
} as const;

/**
 * Byte offsets in `ShardMemory.buffer`, from `startBytes`. The words that every command writes come
 * first and share a cache line, so a core that takes the lock has the rest of them too.
 */
export const ShardPart = { Lock: 0, Lru: 8, ShardTotals: 16, Arena: 16 + TOTALS_BYTES } as const;

/** What an entry may take beyond its key and value: header, index slot, expiry slot and slack. */
const WORST_ITEM_OVERHEAD_BYTES = 140;
/** The least that works: a full slice, and the free space that compaction tolerates. */
const MIN_ARENA_SLICES = 1.5;
const ARENA_BASE_BYTES = 2 ** 20;
const PAGE_BYTES = 4096;
const STAGGER_BYTES = 256;

/** Each shard's equal part of the budget. */
export function sliceBytes(limits: StoreLimits): number {
  return Math.floor(limits.maxMemoryBytes / limits.shards);
}

export function reserveMemory(options: StoreOptions): StoreMemory {
  const { shards, maxMemoryBytes, maxValueBytes, itemOverheadBytes, maxKeys } = options;
  return {
    limits: { shards, maxMemoryBytes, maxValueBytes, itemOverheadBytes, maxKeys },
    secret: options.secret ?? crypto.getRandomValues(new Uint8Array(HASH_SECRET_BYTES)),
    singleLock: options.singleLock ?? false,
    control: new SharedArrayBuffer(Control.End),
    shards: Array.from({ length: shards }, (_, number) => reserveShard(options, number)),
  };
}

/**
 * Eviction follows a write, and a write may need twice its size, so an arena is several slices.
 * With a small `item-overhead-bytes`, tiny items take many times what they count for.
 */
function reserveShard(limits: StoreLimits, number: number): ShardMemory {
  const startBytes = number * STAGGER_BYTES % PAGE_BYTES;
  const slice = sliceBytes(limits);
  const slices = Math.max(6, WORST_ITEM_OVERHEAD_BYTES / (limits.itemOverheadBytes + 3));
  const wanted = Math.min(slice * slices + ARENA_BASE_BYTES, MAX_ARENA_BYTES);
  for (let size = wanted; size >= slice * MIN_ARENA_SLICES; size *= 0.8) {
    const arenaBytes = Math.floor(size / 8) * 8;
    try {
      return {
        buffer: new SharedArrayBuffer(startBytes + ShardPart.Arena + arenaBytes),
        handles: new SharedArrayBuffer(startBytes + handleTableBytes(arenaBytes)),
        startBytes,
      };
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
    }
  }
  throw new StartError(
    `Cannot reserve memory for a shard of ${slice} bytes: lower max-memory-bytes or raise shards`,
  );
}

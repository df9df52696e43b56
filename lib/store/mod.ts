/** The way into the store. Values of one type are read and written through `types/<type>/mod.ts`. */

export { RESERVE_IS_FULL } from "./core/budget/admission.ts";
export { type Budget, EVICTION_POLICIES, type EvictionPolicy } from "./core/budget/budget.ts";
export type { CollectionCopy } from "./core/collection.ts";
export { Edit, type EditSink } from "./core/edit.ts";
export { DATABASE_COUNT, Mark, MAX_KEY_BYTES, NEVER, ValueType } from "./core/entry.ts";
export { BrokenWriteError, type Refusal, StoreError } from "./core/errors.ts";
export {
  ALL_DATABASES,
  type ChangeListener,
  type Journal,
  type Observer,
  type Preserver,
  type RemovalCause,
} from "./core/hooks.ts";
export { Key } from "./core/key.ts";
export { REGISTRY_BYTES, type StoreLimits, type StoreMemory } from "./core/control/layout.ts";
export { type SlotCensus, Standing } from "./core/control/slot_census.ts";
export type { Shard } from "./core/shard.ts";
export { HUGE_BYTES, usePreserver } from "./core/owed_keys.ts";
export {
  changeCounts,
  databaseStats,
  expiringItemCount,
  itemCountOf,
  resetStats,
  statsOf,
} from "./core/stats.ts";
export type { GiveUp } from "./core/control/shard_locks.ts";
export { flushDatabase, swapDatabases } from "./keyspace/flush.ts";
export { randomKey, removeKeys, scanKeys, scanShard, shardOfCursor } from "./keyspace/keyspace.ts";
export { copyKey, moveKey } from "./keyspace/copy.ts";
export {
  askScanFor,
  AWAIT_SCAN_MS,
  clearAbandonedMoment,
  type LargeKey,
  MomentScan,
} from "./keyspace/moment_scan.ts";
export { register } from "./keyspace/register.ts";
export { sweepMemory, sweepShard } from "./keyspace/sweep.ts";
export { changedSince, sight, type Sighting } from "./keyspace/watch.ts";
export { Store } from "./open.ts";
export { MAX_NAMES } from "./prefetch/name_list.ts";
export type { Prefetcher } from "./prefetch/prefetch.ts";
export { endUnchanged } from "./types/elements/change.ts";
export type { Elements } from "./types/elements/element.ts";
export { MAX_REPEATED_PICKS, sampleSize } from "./types/elements/sampling.ts";
export { ScratchSet } from "./types/elements/scratch_set.ts";
export {
  applyEdit,
  collectionOf,
  describeCollection,
  encodingName,
  typeName,
} from "./types/mod.ts";

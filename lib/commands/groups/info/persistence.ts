/** INFO's section about the dump, and the write-ahead log, which stands for Redis's append-only file. */

import type { CommandCall } from "../../dispatch/command_call.ts";
import type { Section } from "./section.ts";

export function persistence(
  { context: { log, availability, settings, replication, snapshots } }: CommandCall,
): Section {
  const status = log?.status();
  const { link } = replication.status();
  const save = snapshots.saves.status();
  return {
    loading: Number(availability.isLoading || (link?.state === "sync" && !link.hasWholeCopy)),
    async_loading: 0,
    rdb_changes_since_last_save: save.unsavedChanges,
    rdb_bgsave_in_progress: Number(save.savingMs !== null),
    rdb_last_save_time: Math.floor(save.savedAt / 1000),
    rdb_last_bgsave_status: save.failure === null ? "ok" : "err",
    rdb_last_bgsave_time_sec: seconds(save.lastSaveMs),
    rdb_current_bgsave_time_sec: seconds(save.savingMs),
    rdb_saves: save.saves,
    rdb_saves_consecutive_failures: save.failuresInARow,
    rdb_last_load_keys_expired: save.lastLoad.expiredCount,
    rdb_last_load_keys_loaded: save.lastLoad.keyCount,
    aof_enabled: Number(settings.walPath !== ""),
    aof_rewrite_in_progress: status?.compacting ? 1 : 0,
    aof_rewrite_scheduled: 0,
    aof_last_rewrite_time_sec: seconds(status?.lastCompactionMs),
    aof_current_rewrite_time_sec: seconds(status?.compactingMs),
    aof_last_bgrewrite_status: status?.compactionFailure ? "err" : "ok",
    aof_rewrites: status?.compactions ?? 0,
    aof_last_write_status: status?.failure ? "err" : "ok",
    ...status && { aof_current_size: status.sizeBytes, aof_pending_rewrite: 0 },
  };
}

/** Redis gives -1 for what has not happened. */
function seconds(durationMs: number | null = null): number {
  return durationMs === null ? -1 : Math.floor(durationMs / 1000);
}

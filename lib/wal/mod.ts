/**
 * The write-ahead log, as the server uses it.
 *
 *   serving threads:  store → journal → queue → writer → file     (thread_log holds replies back)
 *   main thread:      file → reader → applier → store             (recovery; then log keeps it up)
 */

import type { Settings } from "../config/mod.ts";
import type { Logger } from "../log.ts";
import type { Store } from "../store/mod.ts";
import { type Disk, systemDisk } from "./disk.ts";
import { Log } from "./log.ts";
import { openLogFile } from "./log_file.ts";
import { type LogMemory, reserveLogMemory } from "./state.ts";
import { ThreadLog } from "./thread_log.ts";
import { Writer } from "./writer.ts";

export type { Log, LogMemory, ThreadLog };

const COMPACTION_FLOOR_BYTES = 32 * 2 ** 20;

/** Locks the file and reads its header. Throws `StartError`. */
export async function openLog(
  settings: Settings,
  logger: Logger,
  disk: Disk = systemDisk,
  floorBytes = COMPACTION_FLOOR_BYTES,
): Promise<Log> {
  const { walPath, walSyncMs: syncMs, repairWal: repair, shards } = settings;
  const file = await openLogFile(walPath, disk);
  const memory = reserveLogMemory(file.path, syncMs === "always", shards);
  return new Log(file, new Writer(memory, disk, logger), { syncMs, repair, floorBytes });
}

/** Makes the log the journal of a serving thread's store, once `recover` is done. */
export function attachLog(
  memory: LogMemory,
  store: Store,
  logger: Logger,
  disk: Disk = systemDisk,
): ThreadLog {
  return new ThreadLog(new Writer(memory, disk, logger), store);
}

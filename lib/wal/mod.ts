/**
 * The write-ahead log, and the stream of changes that it shares with replicas.
 *
 *   append/   store → journal → queue → writer → the file, and the backlog
 *   format/   records, and the effects in them
 *   replay/   records → a store
 *   copy/     a running store → records
 *   file/     opening and compacting the file
 *   stream/   a primary's backlog and copy → bytes → a replica's store
 *
 * The main thread holds a `Log`, if there is a file. Each serving thread holds a `ThreadLog`.
 */

import type { Settings } from "../config/mod.ts";
import type { Logger } from "../base/logger.ts";
import type { Store } from "../store/mod.ts";
import { type LogMemory, reserveLogMemory } from "./append/log_state.ts";
import { LogWriter } from "./append/log_writer.ts";
import { Notes } from "./append/notes.ts";
import { type Disk, systemDisk } from "./file/disk.ts";
import { openLogFile } from "./file/log_file.ts";
import { Log, type LogTuning } from "./log.ts";
import { ThreadLog } from "./thread_log.ts";

export type { Log, LogMemory, ThreadLog };
export type { StreamPosition } from "./append/backlog.ts";
export { renameLog } from "./file/log_file.ts";
export { NeedsMoreRoom } from "./replay/store_filler.ts";
export {
  type ChangeStream,
  FOLLOWER_ENTRIES,
  type StreamStatus,
  streamStatus,
} from "./stream/change_stream.ts";
export type { PartSender, Pieces } from "./stream/part_sender.ts";
export type { ReceiveOptions, StreamReceiver } from "./stream/receiver.ts";
export type { SendOptions, StreamSender } from "./stream/sender.ts";
export type { Spool } from "./stream/spool.ts";
export { StreamError, type StreamFailure } from "./stream/stream_error.ts";

/** What `threads = auto` gave at most, in the releases whose logs record no limits. */
const MOST_AUTO_THREADS = 4;

const TUNING: LogTuning = {
  floorBytes: 32 * 2 ** 20,
  upkeepMs: 50,
  timer: () => performance.now(),
};

/** Locks the file and reads its header. Throws `StartError`. */
export async function openLog(
  settings: Settings,
  logger: Logger,
  disk: Disk = systemDisk,
  tuning: Partial<LogTuning> = {},
): Promise<Log> {
  const file = await openLogFile(settings.walPath, disk);
  const memory = reserveLogMemory(file.path, settings.replicationBacklogBytes);
  const { repairWal: repair, evictToFit, threads } = settings;
  const threadCount = threads === "auto" ? MOST_AUTO_THREADS : threads;
  const options = { ...TUNING, ...tuning, repair, evictToFit, threadCount };
  const log = new Log(file, new LogWriter(memory, disk, logger), options);
  log.setSync(settings.walSyncMs);
  return log;
}

/** In place of `Log.memory` on a server with no `wal-path`, which may still have replicas. */
export function reserveLogWithoutFile(settings: Settings): LogMemory {
  return reserveLogMemory(null, settings.replicationBacklogBytes);
}

/** The value that `note` last kept under this name, in this run or an earlier one, or undefined. */
export function readNote(memory: LogMemory, name: string): unknown {
  return new Notes(memory.notes).get(name);
}

/** Makes the log the journal of a serving thread's store, which must not write until `recover` is done. */
export function attachLog(
  memory: LogMemory,
  store: Store,
  logger: Logger,
  disk: Disk = systemDisk,
): ThreadLog {
  return new ThreadLog(new LogWriter(memory, disk, logger), store, TUNING.timer);
}

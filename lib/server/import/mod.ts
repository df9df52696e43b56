/**
 * Fills the store from files in Redis's formats, before any client is served: those that `import-rdb` or
 * `import-aof` names, or else the server's own dump. The main thread decides which. A serving thread
 * reads them, since it has the commands.
 */

import type { Logger } from "../../base/logger.ts";
import type { Settings } from "../../config/mod.ts";
import type { Thread } from "../threads.ts";
import type { FoundDump } from "./restore.ts";
import type { ImportSource } from "./source.ts";

/**
 * Null if there is nothing to import. A log that `hasServed` data is never imported into, even if it is
 * empty now: a drained queue would get its finished jobs again. With no log, the same goes for a dump
 * that is saved on a schedule.
 */
export function chooseSource(
  { importRdb, importAof, restoreDump, walPath, dumpSchedule }: Settings,
  dump: FoundDump,
  hasServed: boolean,
  logger: Logger,
): ImportSource | null {
  const [format, path] = importAof === ""
    ? ["rdb", importRdb] as const
    : ["aof", importAof] as const;
  if (path === "" || restoreDump) {
    return dump.exists && !hasServed ? { format: "rdb", path: dump.path } : null;
  }
  if (walPath === "" && dumpSchedule !== "" && dump.exists && path !== dump.path) {
    logger.warn(`did not import, since there is a dump: remove import-${format}`, { path });
    return { format: "rdb", path: dump.path };
  }
  if (!hasServed) return { format, path };
  const cure = `remove import-${format}, or move the log away to import afresh`;
  logger.warn(`did not import, since the log has held data: ${cure}`, { path });
  return null;
}

/** Throws `StartError`. */
export async function importData(
  source: ImportSource,
  thread: Thread,
  signal: AbortSignal,
): Promise<void> {
  signal.throwIfAborted();
  await new Promise((resolve, reject) => {
    signal.addEventListener("abort", () => reject(signal.reason));
    thread.call("importFiles", source).then(resolve, reject);
  });
}

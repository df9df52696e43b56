/**
 * `import-rdb` and `import-aof`: fill the store from Redis's files, before any client is served. The
 * main thread decides whether to. A serving thread reads them, since it has the commands.
 */

import type { Logger } from "../../base/logger.ts";
import type { Settings } from "../../config/mod.ts";
import type { Thread } from "../threads.ts";

/**
 * Returns whether it imported. A log that `hasServed` data is never imported into, even if it is empty
 * now: a drained queue would get its finished jobs again. Throws `StartError`.
 */
export async function importData(
  { importRdb, importAof }: Settings,
  hasServed: boolean,
  thread: Thread,
  logger: Logger,
  signal: AbortSignal,
): Promise<boolean> {
  const [key, path] = importAof === "" ? ["import-rdb", importRdb] : ["import-aof", importAof];
  if (path === "") return false;
  if (hasServed) {
    const cure = `remove ${key}, or move the log away to import afresh`;
    logger.warn(`did not import, since the log has held data: ${cure}`, { path });
    return false;
  }
  signal.throwIfAborted();
  await new Promise((resolve, reject) => {
    signal.addEventListener("abort", () => reject(signal.reason));
    thread.call("importFiles").then(resolve, reject);
  });
  return true;
}

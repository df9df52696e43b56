/**
 * `import-rdb` and `import-aof`: fill the store from Redis's files, before any client is served. The
 * main thread decides whether to. A serving thread reads them, since it has the commands.
 */

import type { Logger } from "../../base/logger.ts";
import type { Settings } from "../../config/mod.ts";
import { statsOf, type Store } from "../../store/mod.ts";
import type { Thread } from "../threads.ts";

/** Returns whether it imported, which takes a path and a store with no keys. Throws `StartError`. */
export async function importData(
  { importRdb, importAof }: Settings,
  store: Store,
  thread: Thread,
  logger: Logger,
  signal: AbortSignal,
): Promise<boolean> {
  const [key, path] = importAof === "" ? ["import-rdb", importRdb] : ["import-aof", importAof];
  if (path === "") return false;
  const { items } = statsOf(store.shards);
  if (items > 0) {
    logger.warn(`did not import, since the log holds keys: remove ${key}`, { path, keys: items });
    return false;
  }
  signal.throwIfAborted();
  await new Promise((resolve, reject) => {
    signal.addEventListener("abort", () => reject(signal.reason));
    thread.call("importFiles").then(resolve, reject);
  });
  return true;
}

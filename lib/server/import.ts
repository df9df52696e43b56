/** `import-rdb`: fills an empty store from a Redis dump, before any client is served. */

import { messageOf, StartError } from "../base/errors.ts";
import type { Logger } from "../base/logger.ts";
import { DamageError, Loader, RdbError } from "../rdb/mod.ts";
import { statsOf, type Store } from "../store/mod.ts";

const READ_BYTES = 256 * 1024;
const PROGRESS_MS = 2000;

/** Returns whether it imported, which takes a path and a store with no keys. Throws `StartError`. */
export async function importDump(
  path: string,
  store: Store,
  logger: Logger,
  signal: AbortSignal,
): Promise<boolean> {
  if (path === "") return false;
  const { items } = statsOf(store.shards);
  if (items > 0) {
    logger.warn("did not import, since the log holds keys: remove import-rdb", {
      path,
      keys: items,
    });
    return false;
  }
  const startedAt = performance.now();
  try {
    using file = await Deno.open(path);
    const { keys, expiredKeys } = await load(file, store, logger, signal);
    const durationMs = Math.round(performance.now() - startedAt);
    logger.info("imported the dump", { path, keys, expiredKeys, durationMs });
    return true;
  } catch (error) {
    signal.throwIfAborted();
    throw new StartError(`Cannot import ${JSON.stringify(path)}: ${messageOf(error)}`);
  }
}

async function load(
  file: Deno.FsFile,
  store: Store,
  logger: Logger,
  signal: AbortSignal,
): Promise<{ keys: number; expiredKeys: number }> {
  const { size: totalBytes } = await file.stat();
  const loader = new Loader(store, { dropsExpired: true });
  const buffer = new Uint8Array(READ_BYTES);
  let reportAt = 0;
  for (let bytes = 0;;) {
    signal.throwIfAborted();
    if (performance.now() >= reportAt) {
      logger.info("importing the dump", { bytes, totalBytes, keys: loader.keyCount });
      reportAt = performance.now() + PROGRESS_MS;
    }
    const count = await file.read(buffer);
    if (count === null) throw new DamageError(`the file is cut short, at ${bytes} bytes`);
    bytes += count;
    const surplusBytes = loader.push(buffer.subarray(0, count));
    if (surplusBytes === null) continue;
    if (surplusBytes > 0 || await file.read(buffer) !== null) {
      throw new RdbError("the file goes on after the snapshot, as an append-only file does");
    }
    return { keys: loader.keyCount, expiredKeys: loader.expiredCount };
  }
}

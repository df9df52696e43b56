/** Reads a dump, or append-only files, into the store. They are never changed. */

import { quotePath, StartError } from "../../base/errors.ts";
import { fileFailure } from "../../base/ownership.ts";
import type { Context } from "../../commands/context/context.ts";
import { Loader, RdbError } from "../../rdb/mod.ts";
import { statsOf } from "../../store/mod.ts";
import { AppendOnlyReader } from "./append_only.ts";
import { findParts } from "./manifest.ts";
import type { ImportSource } from "./source.ts";

const READ_BYTES = 256 * 1024;
const PROGRESS_MS = 2000;

/** Throws `StartError`, which names the file. */
export async function importFiles(
  { format, path }: ImportSource,
  context: Context,
  signal: AbortSignal,
): Promise<void> {
  const { store, logger } = context;
  const startedAt = performance.now();
  const report = (what: string, fields: object): void =>
    logger.info(`imported the ${what}`, {
      ...fields,
      keys: statsOf(store.shards).items,
      durationMs: Math.round(performance.now() - startedAt),
    });
  if (format === "rdb") {
    const expiredKeys = await naming(path, () => importDump(path, context, signal));
    return report("dump", { path, expiredKeys });
  }
  const parts = await naming(path, () => findParts(path));
  for (const part of parts) {
    await naming(part, () => importPart(part, part === parts.at(-1), context, signal));
  }
  report("append-only files", { path, files: parts.length });
}

/** Returns the number of keys that it left out for having expired. */
async function importDump(path: string, context: Context, signal: AbortSignal): Promise<number> {
  const loader = new Loader(context.store, { dropsExpired: true });
  let surplusBytes: number | null = null;
  let sizeBytes = 0;
  for await (const bytes of readPieces(path, context, signal)) {
    sizeBytes += bytes.length;
    surplusBytes = surplusBytes === null ? loader.push(bytes) : bytes.length;
    if (!surplusBytes) continue;
    throw new RdbError(
      "the file goes on after the snapshot, as an append-only file does: use import-aof for that",
    );
  }
  if (surplusBytes === null) throw new RdbError(`the file is cut short, at ${sizeBytes} bytes`);
  context.snapshots.saves.noteLoad(loader);
  return loader.expiredCount;
}

/** A crash can leave half a write at the end of the last part. Redis leaves that out too. */
async function importPart(
  path: string,
  isLast: boolean,
  context: Context,
  signal: AbortSignal,
): Promise<void> {
  const { settings, store, logger } = context;
  const reader = new AppendOnlyReader(context);
  for await (const bytes of readPieces(path, context, signal)) reader.push(bytes);
  const { wholeBytes, droppedBytes } = reader.finish();
  if (droppedBytes > 0) {
    const fault = `it ends with an unfinished command or transaction, from byte ${wholeBytes}`;
    if (!isLast) throw new RdbError(`${fault}, and it is not the last of the manifest's files`);
    if (settings.refusesCutOffAof) throw new RdbError(`${fault}, and aof-load-truncated is "no"`);
    logger.warn("left out an unfinished write at the end of the append-only file", {
      path,
      offset: wholeBytes,
      droppedBytes,
    });
  }
  // Earlier parts may hold more than the limits, since their keys can still be deleted.
  if (isLast && !store.isWithinLimits) {
    const setting = store.budget.isExceeded ? "max-memory-bytes" : "max-keys";
    throw new RdbError(`the data does not fit: raise ${setting}`);
  }
}

/** Each piece is overwritten by the next. */
async function* readPieces(
  path: string,
  { store, logger }: Context,
  signal: AbortSignal,
): AsyncGenerator<Uint8Array> {
  using file = await Deno.open(path);
  const { size: totalBytes } = await file.stat();
  const buffer = new Uint8Array(READ_BYTES);
  let reportAt = 0;
  for (let bytes = 0;;) {
    if (performance.now() >= reportAt) {
      logger.info("importing", { path, bytes, totalBytes, keys: statsOf(store.shards).items });
      reportAt = performance.now() + PROGRESS_MS;
    }
    const count = await file.read(buffer);
    signal.throwIfAborted();
    if (count === null) return;
    bytes += count;
    yield buffer.subarray(0, count);
  }
}

async function naming<Result>(path: string, read: () => Result | Promise<Result>): Promise<Result> {
  try {
    return await read();
  } catch (error) {
    throw new StartError(`Cannot import ${quotePath(path)}: ${fileFailure(error, path)}`);
  }
}

/** The log as a file: opening and locking it, its header, cutting it short and saving a copy. */

import { messageOf, StartError } from "../../base/errors.ts";
import { HASH_SECRET_BYTES } from "../../memory/hash.ts";
import { fileFailure } from "../../base/ownership.ts";
import { giveWay } from "../../base/timers.ts";
import { writeAllSync } from "../../base/write_all.ts";
import {
  chunks,
  closeLocked,
  createFile,
  type Disk,
  type DiskFile,
  PRIVATE_MODE,
  readAll,
  systemDisk,
} from "./disk.ts";
import {
  decodeFileHeader,
  encodeFileHeader,
  FILE_HEADER_BYTES,
  type FileHeader,
  isUnfinishedHeader,
} from "../format/file_header.ts";

/** A log that this process has locked. */
export interface LogFile {
  /** With links resolved, so that compaction replaces the file and not a link to it. */
  readonly path: string;
  /** Holds the lock. Compaction puts the next file's handle here. */
  handle: DiskFile;
  /** As it was when the file was opened. */
  readonly header: FileHeader;
}

/** Opens the log, or starts one. Throws `StartError`, having changed no file that existed. */
export async function openLogFile(path: string, disk: Disk): Promise<LogFile> {
  let handle: DiskFile | undefined;
  try {
    handle = lockFile(path, disk);
    const realPath = Deno.realPathSync(path);
    let header: Uint8Array = new Uint8Array(
      Math.min(handle.statSync().size, FILE_HEADER_BYTES + 1),
    );
    readAll(handle, 0, header);
    if (isUnfinishedHeader(header)) {
      header = encodeFileHeader(crypto.getRandomValues(new Uint8Array(HASH_SECRET_BYTES)));
      handle.truncateSync(0);
      writeAllSync(handle, header);
      await handle.syncData();
    }
    return { path: realPath, handle, header: decodeFileHeader(header) };
  } catch (error) {
    if (handle !== undefined) closeLocked(handle);
    throw cannotUse(path, fileFailure(error, path));
  }
}

export function cannotUse(path: string, cause: string): StartError {
  return new StartError(`Cannot use the log "${path}" (wal-path): ${cause}`);
}

/** Takes away any access that others have. Returns false if the file is not ours to change. */
export function makePrivate({ path, handle }: LogFile): boolean {
  try {
    if (((handle.statSync().mode ?? 0) & 0o077) !== 0) Deno.chmodSync(path, PRIVATE_MODE);
    return true;
  } catch {
    return false;
  }
}

/** Copies the log to a new file beside it, and returns that file's path. */
export async function saveOriginal({ path, handle }: LogFile, disk: Disk): Promise<string> {
  const savedPath = datedPath(path, "damaged");
  const saved = createFile(disk, savedPath);
  try {
    for (const chunk of chunks(handle, 0, handle.statSync().size)) {
      writeAllSync(saved, chunk);
      await giveWay();
    }
    await saved.syncData();
    await disk.syncName(savedPath);
    return savedPath;
  } catch (error) {
    await disk.remove(savedPath);
    throw new Error(`cannot save the original as "${savedPath}": ${messageOf(error)}`);
  } finally {
    saved.close();
  }
}

/** Renames a log that no server has open, sound or not. Returns both names. Throws `StartError`. */
export function renameLog(walPath: string, label: string): { path: string; keptAs: string } {
  try {
    const handle = lockFile(walPath, systemDisk);
    try {
      const path = Deno.realPathSync(walPath);
      const keptAs = datedPath(path, label);
      Deno.renameSync(path, keptAs);
      return { path, keptAs };
    } finally {
      closeLocked(handle);
    }
  } catch (error) {
    throw cannotUse(walPath, fileFailure(error, walPath));
  }
}

function datedPath(path: string, label: string): string {
  return `${path}.${label}-${new Date().toISOString().replace(/[-:.]/g, "")}`;
}

function lockFile(path: string, disk: Disk): DiskFile {
  const handle = disk.open(path, { read: true, append: true, create: true, mode: PRIVATE_MODE });
  try {
    const { isFile, ino } = handle.statSync();
    if (!isFile) throw new Error("it is not a regular file");
    // A file that was replaced since we opened it has been compacted by a running server.
    if (handle.tryLockSync(true) && Deno.statSync(path).ino === ino) return handle;
    throw new Error("another server has it open: stop that one, or give this one its own wal-path");
  } catch (error) {
    handle.close();
    throw error;
  }
}

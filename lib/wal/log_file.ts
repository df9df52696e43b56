/** The log as a file: opening and locking it, its header, cutting it short and saving a copy. */

import { messageOf, StartError } from "../errors.ts";
import { Region } from "../memory/bytes.ts";
import { HASH_SECRET_BYTES } from "../memory/hash.ts";
import { giveWay } from "../timers.ts";
import {
  chunks,
  createFile,
  type Disk,
  type DiskFile,
  PRIVATE_MODE,
  readAll,
  writeAll,
} from "./disk.ts";
import {
  checksum,
  FILE_HEADER_BYTES,
  FileField,
  fileHeader,
  FORMAT_VERSION,
  MAGIC,
} from "./format.ts";
import { Damage } from "./reader.ts";

/** A log that this process has locked. */
export interface LogFile {
  /** With links resolved, so that compaction replaces the file and not a link to it. */
  readonly path: string;
  /** Holds the lock. Compaction puts the next file's handle here. */
  handle: DiskFile;
  readonly secret: Uint8Array;
  readonly headerDamage: Damage | null;
}

/** Opens the log, or starts one. Throws `StartError`, having changed no file that existed. */
export async function openLogFile(path: string, disk: Disk): Promise<LogFile> {
  let handle: DiskFile | undefined;
  try {
    handle = lockFile(path, disk);
    const realPath = Deno.realPathSync(path);
    const header = new Uint8Array(Math.min(handle.statSync().size, FILE_HEADER_BYTES + 1));
    readAll(handle, 0, header);
    if (!isUnborn(header)) return { path: realPath, handle, ...parseHeader(header) };

    const secret = crypto.getRandomValues(new Uint8Array(HASH_SECRET_BYTES));
    handle.truncateSync(0);
    writeAll(handle, fileHeader(secret));
    await handle.syncData();
    return { path: realPath, handle, secret, headerDamage: null };
  } catch (error) {
    handle?.close();
    throw cannotUse(path, messageOf(error));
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
  const savedPath = `${path}.damaged-${new Date().toISOString().replace(/[-:.]/g, "")}`;
  const saved = createFile(disk, savedPath);
  try {
    for (const chunk of chunks(handle, 0, handle.statSync().size)) {
      writeAll(saved, chunk);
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

/** Whether these bytes, the whole file, are what a crash while starting a log could leave. */
function isUnborn(bytes: Uint8Array): boolean {
  if (bytes.length <= FILE_HEADER_BYTES && bytes.every((byte) => byte === 0)) return true;
  const fixed = fileHeader(new Uint8Array(HASH_SECRET_BYTES)).subarray(0, FileField.Secret);
  return bytes.length < FILE_HEADER_BYTES &&
    fixed.every((byte, index) => index >= bytes.length || bytes[index] === byte);
}

function parseHeader(bytes: Uint8Array): Pick<LogFile, "secret" | "headerDamage"> {
  if (bytes.length < FileField.Secret || MAGIC.some((byte, index) => bytes[index] !== byte)) {
    throw new Error(
      "it is not a MiniKV log (no magic number at offset 0): move it away, or set another wal-path",
    );
  }
  const { view } = new Region(bytes);
  const version = view.getUint32(FileField.Version, true);
  if (version !== FORMAT_VERSION) {
    throw new Error(
      `it has format version ${version} (offset ${FileField.Version}), and this release reads ` +
        `version ${FORMAT_VERSION}: run a newer MiniKV, or move the file away to start empty`,
    );
  }
  const isSound =
    view.getUint32(FileField.Checksum, true) === checksum(bytes, 0, FileField.Checksum);
  return {
    secret: bytes.slice(FileField.Secret, FileField.Checksum),
    headerDamage: isSound ? null : new Damage(0, "the header does not match its checksum"),
  };
}

/** All that the log asks of the file system, so that a test can make any of it fail. */

import { dirname } from "node:path";

export type DiskFile = Pick<
  Deno.FsFile,
  | "readSync"
  | "seekSync"
  | "writeSync"
  | "truncateSync"
  | "syncData"
  | "statSync"
  | "tryLockSync"
  | "unlockSync"
  | "close"
>;

export interface Disk {
  open(path: string, options: Deno.OpenOptions): DiskFile;
  rename(from: string, to: string): void;
  /** Does nothing when there is no such file. */
  remove(path: string): Promise<void>;
  /** Makes the file's name outlast a power cut. */
  syncName(path: string): Promise<void>;
}

export const PRIVATE_MODE = 0o600;
const COPY_BYTES = 256 * 1024;

export const systemDisk: Disk = {
  open: (path, options) => Deno.openSync(path, options),
  rename: (from, to) => Deno.renameSync(from, to),
  async remove(path) {
    try {
      await Deno.remove(path);
    } catch (error) {
      if (!(error instanceof Deno.errors.NotFound)) throw error;
    }
  },
  async syncName(path) {
    using directory = await Deno.open(dirname(path));
    await directory.sync();
  },
};

/** Makes a file that only its owner can read. It never follows a link that is in the way. */
export function createFile(disk: Disk, path: string): DiskFile {
  return disk.open(path, { read: true, append: true, createNew: true, mode: PRIVATE_MODE });
}

/** Closing alone would leave the lock with any child process that another thread is just starting. */
export function closeLocked(file: DiskFile): void {
  try {
    file.unlockSync();
  } finally {
    file.close();
  }
}

/** Fills `target` from a range that the file is known to have. */
export function readAll(file: DiskFile, offset: number, target: Uint8Array): void {
  file.seekSync(offset, Deno.SeekMode.Start);
  for (let done = 0; done < target.length;) {
    const count = file.readSync(target.subarray(done));
    if (!count) throw new Error(`the file ends early, at offset ${offset + done}`);
    done += count;
  }
}

let scratch: Uint8Array | undefined;

/** Yields a range of a file in pieces, each of which overwrites the last. */
export function* chunks(file: DiskFile, from: number, to: number): Generator<Uint8Array> {
  scratch ??= new Uint8Array(COPY_BYTES);
  for (let offset = from; offset < to; offset += COPY_BYTES) {
    const chunk = scratch.subarray(0, Math.min(COPY_BYTES, to - offset));
    readAll(file, offset, chunk);
    yield chunk;
  }
}

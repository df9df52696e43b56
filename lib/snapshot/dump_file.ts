/** The dump on disk: telling one from another, and replacing it all at once. */

import { Buffer } from "node:buffer";
import { dirname } from "node:path";
import { fileFailure } from "../base/ownership.ts";
import { type Dialect, VALKEY_HEADER } from "../rdb/mod.ts";

/** The log's note of the dumps that hold nothing that it lacks, as a list of `identifyDump`s. */
export const KNOWN_DUMPS_NOTE = "dumps";

/** A dump starts with the time at which it was made, and ends with its checksum. */
const HEAD_BYTES = 128;
const TAIL_BYTES = 8;
const PRIVATE_MODE = 0o600;

/** Goes by the contents, so that a copy of a whole directory keeps it. Null if there is no file. */
export function identifyDump(path: string): string | null {
  if (statIfPresent(path) === null) return null;
  using file = Deno.openSync(path);
  const { size } = file.statSync();
  const readAt = (offset: number, count: number): string => {
    const bytes = Buffer.alloc(count);
    file.seekSync(Math.max(offset, 0), Deno.SeekMode.Start);
    file.readSync(bytes);
    return bytes.toString("base64");
  };
  return `${size} ${readAt(0, HEAD_BYTES)} ${readAt(size - TAIL_BYTES, TAIL_BYTES)}`;
}

/** A dump of Valkey 9's is replaced by another, so that Valkey can take its directory back. */
export function dialectOf(path: string): Dialect {
  if (!statIfPresent(path)?.isFile) return "redis";
  using file = Deno.openSync(path);
  const header = Buffer.alloc(VALKEY_HEADER.length);
  file.readSync(header);
  return header.toString("latin1") === VALKEY_HEADER ? "valkey" : "redis";
}

/** The next dump, under a name of its own until it is whole. What a crash left there is removed. */
export class NextDump {
  readonly path: string;
  readonly spoolPath: string;
  readonly handle: Deno.FsFile;
  #isInstalled = false;

  constructor(private readonly dumpPath: string) {
    this.path = `${dumpPath}.saving`;
    this.spoolPath = `${dumpPath}.spool`;
    try {
      refuseIfInUse(this.path);
      this.handle = createAfresh(this.path);
    } catch (error) {
      throw new Error(fileFailure(error, this.path), { cause: error });
    }
    try {
      this.handle.lockSync(true);
      createAfresh(this.spoolPath).close();
    } catch (error) {
      this.handle.close();
      throw error;
    }
  }

  /** Takes the dump's place, and its permissions. The file must have been synced. */
  async install(): Promise<void> {
    const { dumpPath, path } = this;
    const mode = statIfPresent(dumpPath)?.mode;
    if (mode) await Deno.chmod(path, mode & 0o666);
    await Deno.remove(this.spoolPath);
    await Deno.rename(path, dumpPath);
    this.#isInstalled = true;
    if (Deno.build.os === "windows") return;
    using directory = await Deno.open(dirname(dumpPath));
    await directory.sync();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    const leftovers = this.#isInstalled ? [] : [this.spoolPath, this.path];
    for (const path of leftovers) await Deno.remove(path).catch(() => {});
    this.handle.close();
  }
}

function refuseIfInUse(path: string): void {
  if (!statIfPresent(path)?.isFile) return;
  using file = Deno.openSync(path);
  if (!file.tryLockSync(true)) throw new Error("another server is saving to the same file");
}

/** It never follows a link that is in the way. */
function createAfresh(path: string): Deno.FsFile {
  try {
    Deno.removeSync(path);
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) throw error;
  }
  return Deno.openSync(path, { write: true, createNew: true, mode: PRIVATE_MODE });
}

function statIfPresent(path: string): Deno.FileInfo | null {
  try {
    return Deno.statSync(path);
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return null;
    throw error;
  }
}

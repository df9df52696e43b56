/**
 * A queue of pieces of bytes that a replica has received and cannot apply yet: a primary's copy, or a
 * large unit. The first few megabytes are kept in memory, and the rest in a file that has no name, so
 * nothing is left behind however the process ends.
 */

import { writeAllSync } from "../../base/write_all.ts";
import { dirname } from "node:path";
import { messageOf } from "../../base/errors.ts";
import { readAll } from "../file/disk.ts";
import { StreamError } from "./stream_error.ts";

const MEMORY_BYTES = 8 * 2 ** 20;

export class Spool {
  /** The pieces, oldest first from `#next` on: one in memory, or the length of one in the file. */
  #pieces: (Uint8Array | number)[] = [];
  #next = 0;
  #memoryBytes = 0;
  #file: Deno.FsFile | null = null;
  #readOffset = 0;
  #readBuffer = new Uint8Array(0);

  /** The file goes beside the log, or with no log into the system's temporary directory. */
  constructor(private readonly logPath: string | null) {}

  /** Copies `bytes` in. Throws `StreamError`, and must not be called again after that. */
  push(bytes: Uint8Array): void {
    if (this.#memoryBytes + bytes.length <= MEMORY_BYTES) {
      this.#memoryBytes += bytes.length;
      this.#pieces.push(bytes.slice());
      return;
    }
    try {
      writeAllSync(this.#file ??= this.#createFile(), bytes);
      this.#pieces.push(bytes.length);
    } catch (error) {
      const place = this.logPath === null ? "the temporary directory" : "the log's directory";
      const cause = `cannot keep what the primary sends in ${place}: ${messageOf(error)}`;
      throw new StreamError("cannot-spool", cause);
    }
  }

  /** The oldest piece, as it was pushed, or null if there is none. It holds until the next call. */
  shift(): Uint8Array | null {
    if (this.#pieces.length === 0) return null;
    const entry = this.#pieces[this.#next++];
    const piece = typeof entry === "number" ? this.#read(entry) : entry;
    if (this.#next === this.#pieces.length) this.clear();
    return piece;
  }

  /** Drops what is left, and gives its room back. */
  clear(): void {
    this.#file?.close();
    this.#file = null;
    this.#pieces = [];
    this.#readBuffer = new Uint8Array(0);
    this.#next = this.#memoryBytes = this.#readOffset = 0;
  }

  [Symbol.dispose](): void {
    this.clear();
  }

  #read(length: number): Uint8Array {
    if (length > this.#readBuffer.length) this.#readBuffer = new Uint8Array(length);
    const piece = this.#readBuffer.subarray(0, length);
    readAll(this.#file!, this.#readOffset, piece);
    this.#readOffset += length;
    return piece;
  }

  #createFile(): Deno.FsFile {
    const dir = this.logPath === null ? undefined : dirname(this.logPath);
    const path = Deno.makeTempFileSync({ dir, prefix: "minikv-", suffix: ".spool" });
    try {
      return Deno.openSync(path, { read: true, append: true });
    } finally {
      Deno.removeSync(path);
    }
  }
}

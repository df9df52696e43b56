/**
 * The part of the backlog that a large unit has pushed out of the ring before a connected replica could
 * read it. It is a file, since any thread may need it and its room must come back afterwards, and it
 * exists only until those replicas have caught up. Each use opens it: threads share no descriptors.
 *
 *   | offset of the file's first byte, or -1 | 1 if it is beside a log | its path | why the last one failed |
 */

import { messageOf } from "../../base/errors.ts";
import { printable } from "../../base/logger.ts";
import { SharedText } from "../../memory/shared_text.ts";
import { writeAllSync } from "../../base/write_all.ts";
import { createFile, readAll, systemDisk } from "../file/disk.ts";

const NO_FILE = -1n;
const [START, IS_BESIDE_LOG] = [0, 1];
const PATH_AT = 16;
const PATH_BYTES = 4096;
const FAILURE_BYTES = 496;
export const OVERFLOW_BYTES = PATH_AT + PATH_BYTES + FAILURE_BYTES;

export class Overflow {
  readonly #words: BigInt64Array;
  readonly #path: SharedText;
  readonly #failure: SharedText;

  constructor(buffer: SharedArrayBuffer, at: number) {
    this.#words = new BigInt64Array(buffer, at, 2);
    this.#path = new SharedText(buffer, at + PATH_AT, PATH_BYTES);
    this.#failure = new SharedText(buffer, at + PATH_AT + PATH_BYTES, FAILURE_BYTES);
  }

  /** For new memory. What a killed server left beside its log is removed. */
  initialize(logPath: string | null): void {
    Atomics.store(this.#words, START, NO_FILE);
    if (logPath === null) return;
    this.#words[IS_BESIDE_LOG] = 1n;
    this.#path.set(`${logPath}.overflow`);
    removeQuietly(this.#path.get());
  }

  /** The stream's offset of the file's first byte, or null when there is no file. */
  get startOffset(): number | null {
    const start = Atomics.load(this.#words, START);
    return start === NO_FILE ? null : Number(start);
  }

  /** Why the last file could not be written, or null. */
  get failure(): string | null {
    return this.#failure.get() || null;
  }

  /** Takes no lock. Returns false if the file has gone, or never had these bytes. */
  read(offset: number, target: Uint8Array): boolean {
    const start = this.startOffset;
    if (start === null || offset < start) return false;
    try {
      using file = Deno.openSync(this.#path.get());
      readAll(file, offset - start, target);
    } catch {
      return false;
    }
    return this.startOffset === start;
  }

  // What follows needs the log's lock.

  /** Adds the bytes at `offset`, where the file ends or is to start. If that fails, the file goes. */
  append(offset: number, pieces: readonly Uint8Array[]): void {
    try {
      if (this.startOffset === null) this.#create(offset);
      using file = Deno.openSync(this.#path.get(), { append: true });
      for (const piece of pieces) writeAllSync(file, piece);
    } catch (error) {
      this.#failure.set(printable(messageOf(error)));
      this.remove();
    }
  }

  remove(): void {
    if (Atomics.exchange(this.#words, START, NO_FILE) !== NO_FILE) removeQuietly(this.#path.get());
  }

  #create(offset: number): void {
    if (this.#words[IS_BESIDE_LOG] === 1n) createFile(systemDisk, this.#path.get()).close();
    else this.#path.set(Deno.makeTempFileSync({ prefix: "minikv-", suffix: ".overflow" }));
    this.#failure.set("");
    Atomics.store(this.#words, START, BigInt(offset));
  }
}

function removeQuietly(path: string): void {
  try {
    Deno.removeSync(path);
  } catch {
    // There is none, or else the next attempt to create it reports the cause.
  }
}

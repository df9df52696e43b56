/** The file that a snapshot is written to. It gathers pieces into large writes. */

import { writeAll } from "../base/write_all.ts";
import type { Piece } from "../rdb/mod.ts";

const BUFFER_BYTES = 512 * 1024;
/** So that no one sync holds up the disk, and with it the log, for long. */
const SYNC_BYTES = 32 * 2 ** 20;

export class SnapshotFile {
  readonly #buffer = new Uint8Array(BUFFER_BYTES);
  #bufferedBytes = 0;
  #unsyncedBytes = 0;

  /** The file is empty. One that `isKept` is synced as it grows, and at its end. */
  constructor(private readonly handle: Deno.FsFile, private readonly isKept: boolean) {}

  async add(piece: Piece): Promise<void> {
    if (typeof piece === "number") return await this.#cutTo(piece);
    if (this.#bufferedBytes + piece.length > BUFFER_BYTES) await this.#flush();
    if (piece.length > BUFFER_BYTES) return await this.#write(piece);
    this.#buffer.set(piece, this.#bufferedBytes);
    this.#bufferedBytes += piece.length;
  }

  async end(): Promise<void> {
    await this.#flush();
    if (this.isKept) await this.handle.sync();
  }

  async #cutTo(sizeBytes: number): Promise<void> {
    await this.#flush();
    await this.handle.truncate(sizeBytes);
    await this.handle.seek(sizeBytes, Deno.SeekMode.Start);
  }

  async #flush(): Promise<void> {
    await this.#write(this.#buffer.subarray(0, this.#bufferedBytes));
    this.#bufferedBytes = 0;
  }

  async #write(bytes: Uint8Array): Promise<void> {
    await writeAll(this.handle, bytes);
    this.#unsyncedBytes += bytes.length;
    if (!this.isKept || this.#unsyncedBytes < SYNC_BYTES) return;
    this.#unsyncedBytes = 0;
    await this.handle.syncData();
  }
}

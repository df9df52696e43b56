/** The file that a compaction builds: it gathers small records into large writes, and syncs as it grows. */

import { writeAllSync } from "../../base/write_all.ts";
import type { IncomingRecord } from "../format/incoming_record.ts";
import { type OutgoingRecord, stampPosition, viewOf } from "../format/record.ts";
import type { DiskFile } from "./disk.ts";

/** So that no one sync holds up the disk for long. */
const SYNC_BYTES = 8 * 2 ** 20;

export class NextFile {
  /** Counting what is not yet flushed. */
  sizeBytes = 0;
  #bufferedBytes = 0;
  #syncing: Promise<void> = Promise.resolve();
  #syncedBytes = 0;

  constructor(readonly handle: DiskFile, private readonly buffer: Uint8Array) {}

  add(record: OutgoingRecord, place?: Uint8Array): void {
    for (const piece of record.at(this.sizeBytes, place)) this.write(piece);
  }

  /** Takes a record that was written for another place. */
  carry({ bytes }: IncomingRecord): void {
    stampPosition(bytes.region, bytes.start, this.sizeBytes);
    this.write(viewOf(bytes));
  }

  write(bytes: Uint8Array): void {
    if (this.#bufferedBytes + bytes.length > this.buffer.length) this.flush();
    if (bytes.length > this.buffer.length) {
      writeAllSync(this.handle, bytes);
    } else {
      this.buffer.set(bytes, this.#bufferedBytes);
      this.#bufferedBytes += bytes.length;
    }
    this.sizeBytes += bytes.length;
  }

  flush(): void {
    writeAllSync(this.handle, this.buffer.subarray(0, this.#bufferedBytes));
    this.#bufferedBytes = 0;
  }

  /** Starts a sync if much has been written since the last, for which it first waits. */
  async syncIfDue(): Promise<void> {
    if (this.sizeBytes - this.#syncedBytes < SYNC_BYTES) return;
    await this.#syncing;
    this.#syncedBytes = this.sizeBytes;
    this.#syncing = this.handle.syncData();
    // Its failure is met at the next `await` of it.
    this.#syncing.catch(() => {});
  }

  async sync(): Promise<void> {
    this.flush();
    await this.#syncing;
    await this.handle.syncData();
  }

  async close(): Promise<void> {
    await this.#syncing.catch(() => {});
    this.handle.close();
  }
}

/**
 * Takes a store's effects. A unit is staged privately and queued at its commit, while its shards are
 * still locked, so that each key's effects are in order. One that outgrows the stage goes straight to
 * the file instead, and keeps the file to itself until it commits.
 */

import type { Slice } from "../memory/bytes.ts";
import type { Journal, Key } from "../store/mod.ts";
import { createStage, Encoder } from "./encoder.ts";
import { RecordKind } from "./format.ts";
import type { Writer } from "./writer.ts";

const STAGE_BYTES = 64 * 1024;

export class LogJournal implements Journal {
  /** Set when a client's write begins; expirations leave it alone. Its reader resets it. */
  tookWrite = false;
  readonly #writer: Writer;
  readonly #encoder = new Encoder(createStage(STAGE_BYTES), (record) => this.#stream(record));
  #streaming = false;

  constructor(writer: Writer) {
    this.#writer = writer;
  }

  refusal(): string | null {
    const refusal = this.#writer.state.refusal();
    if (refusal === null) this.tookWrite = true;
    return refusal;
  }

  put(key: Key): void {
    this.#encoder.put(key);
  }

  patch(key: Key, offset: number, bytes: Slice, isNew: boolean): void {
    this.#encoder.patch(key, isNew, offset, bytes);
  }

  edit(
    key: Key,
    operation: number,
    first: number,
    second: number,
    element: Slice,
    value: Slice,
    isNew: boolean,
  ) {
    this.#encoder.edit(key, isNew, operation, first, second, element, value);
  }

  annotate(key: Key): void {
    this.#encoder.annotate(key);
  }

  remove(key: Key): void {
    this.#encoder.remove(key);
  }

  flush(database: number): void {
    this.#encoder.flush(database);
  }

  scheduleFlush(deadline: number): void {
    this.#encoder.scheduleFlush(deadline);
  }

  commit(): void {
    if (this.#streaming) return this.#endStream();
    const encoder = this.#encoder;
    if (encoder.length === 0) return;
    while (!this.#writer.queue.push(encoder.region, encoder.length)) this.#makeRoom();
    encoder.clear();
  }

  #makeRoom(): void {
    this.#writer.state.lock.acquire();
    this.#writer.makeRoom();
    this.#writer.state.lock.release();
  }

  #stream(record: Uint8Array[]): void {
    if (!this.#streaming) {
      this.#writer.state.lock.acquire();
      this.#streaming = true;
      this.#writer.makeRoom();
    }
    this.#writer.append(record);
  }

  #endStream(): void {
    this.#writer.append(this.#encoder.take(RecordKind.Whole));
    this.#streaming = false;
    this.#writer.state.lock.release();
  }
}

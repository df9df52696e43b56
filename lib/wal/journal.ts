/**
 * Takes a store's effects. A unit is staged privately and queued at its commit, while its shards are
 * still locked, so that each key's effects are in order. One that outgrows the stage goes straight to
 * the file instead, and keeps the file to itself until it commits.
 */

import type { Slice } from "../memory/bytes.ts";
import { type Journal, type Key, NO_ENTRY, type Shard, Total } from "../store/mod.ts";
import { createStage, Encoder } from "./encoder.ts";
import { RecordKind } from "./format.ts";
import { CREATIONS_STRIDE } from "./state.ts";
import type { Writer } from "./writer.ts";

const STAGE_BYTES = 64 * 1024;

export class LogJournal implements Journal {
  /** Set when a client's write begins; expirations leave it alone. Its reader resets it. */
  tookWrite = false;
  readonly #writer: Writer;
  readonly #encoder = new Encoder(createStage(STAGE_BYTES), (record) => this.#stream(record));
  readonly #creations: Float64Array;
  #streaming = false;

  constructor(writer: Writer) {
    this.#writer = writer;
    this.#creations = new Float64Array(writer.memory.creations);
  }

  refusal(): string | null {
    const refusal = this.#writer.state.refusal();
    if (refusal === null) this.tookWrite = true;
    return refusal;
  }

  put(key: Key): void {
    this.noteCreations(key.shard);
    this.#encoder.put(key);
  }

  patch(key: Key, offset: number, bytes: Slice): void {
    this.#encoder.patch(key, this.#isNew(key), offset, bytes);
  }

  edit(key: Key, operation: number, first: number, second: number, element: Slice, value: Slice) {
    // An edit that emptied the key has been logged as its removal.
    if (key.entry === NO_ENTRY) return;
    this.#encoder.edit(key, this.#isNew(key), operation, first, second, element, value);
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

  /** Counts the keys that the shard has created so far as known to the log. */
  noteCreations(shard: Shard): void {
    this.#creations[shard.number * CREATIONS_STRIDE] = shard.ledger.totals[Total.Creations];
  }

  /** Whether the change being reported is the one that created the key. */
  #isNew({ shard, hash }: Key): boolean {
    const known = this.#creations[shard.number * CREATIONS_STRIDE];
    this.noteCreations(shard);
    return shard.ledger.mayHaveCreated(hash, known);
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

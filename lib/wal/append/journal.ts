/**
 * Takes a store's effects. A unit is staged privately and queued at its commit, while its shards are
 * still locked, so that each key's effects are in order. One that outgrows the stage is written as it
 * goes instead, and keeps the log to itself until it commits. A unit that breaks is never committed, so
 * none of it counts either way.
 */

import type { Slice } from "../../memory/bytes.ts";
import type { Edit, Journal, Key } from "../../store/mod.ts";
import { createStage, EffectEncoder } from "../format/effect_encoder.ts";
import { RecordKind } from "../format/record.ts";
import { Word } from "./log_state.ts";
import type { LogWriter } from "./log_writer.ts";

const STAGE_BYTES = 64 * 1024;

export class LogJournal implements Journal {
  /** Set when a client's write begins; expirations leave it alone. Its reader resets it. */
  tookWrite = false;
  /** Set for a write that a failing log must not refuse, as it does not refuse an expiry. */
  takesEveryWrite = false;
  readonly #writer: LogWriter;
  readonly #encoder = new EffectEncoder(createStage(STAGE_BYTES), (record) => {
    this.#hasSpilled = true;
    this.#writer.appendToUnit(record, false);
  });
  #hasSpilled = false;

  constructor(writer: LogWriter) {
    this.#writer = writer;
  }

  /** Whether anyone takes this unit's effects. It changes only while every shard is locked. */
  get isWanted(): boolean {
    const writer = this.#writer;
    return writer.hasFile || (writer.backlog.isActive && !writer.repeatsPrimary);
  }

  refusal(): string | null {
    // A replica that has begun to load a copy must finish, even if its disk fills.
    if (!this.#writer.hasFile || this.takesEveryWrite || this.#writer.state.isIncomplete) {
      return null;
    }
    const refusal = this.#writer.state.refusal();
    if (refusal === null) this.tookWrite = true;
    return refusal;
  }

  put(key: Key): void {
    if (this.isWanted) this.#encoder.put(key);
  }

  patch(key: Key, offset: number, bytes: Slice, isNew: boolean): void {
    if (this.isWanted) this.#encoder.patch(key, isNew, offset, bytes);
  }

  edit(key: Key, edit: Edit, isNew: boolean): void {
    if (this.isWanted) this.#encoder.edit(key, isNew, edit);
  }

  move(source: Key, target: Key): boolean {
    if (this.isWanted) this.#encoder.move(source, target);
    return true;
  }

  swap(first: number, second: number): void {
    if (this.isWanted) this.#encoder.swap(first, second);
  }

  annotate(key: Key): void {
    if (this.isWanted) this.#encoder.annotate(key);
  }

  remove(key: Key): void {
    if (this.isWanted) this.#encoder.remove(key);
  }

  flush(database: number): void {
    if (this.isWanted) this.#encoder.flush(database);
  }

  scheduleFlush(deadline: number): void {
    if (this.isWanted) this.#encoder.scheduleFlush(deadline);
  }

  register(name: string, value: Uint8Array | null): void {
    if (this.isWanted) this.#encoder.register(name, value);
  }

  /** Notes whether the store holds only part of a primary's snapshot. Every shard must be locked. */
  markIncomplete(isIncomplete: boolean): void {
    this.#writer.state.words[Word.Incomplete] = Number(isIncomplete);
    if (this.isWanted) this.#encoder.incomplete(isIncomplete);
  }

  commit(): void {
    const encoder = this.#encoder;
    const writer = this.#writer;
    if (this.#hasSpilled) {
      this.#hasSpilled = false;
      return writer.appendToUnit(encoder.take(RecordKind.Whole), true);
    }
    if (encoder.length === 0) return;
    while (!writer.queue.push(encoder.region, encoder.length)) this.#makeRoom();
    encoder.clear();
  }

  #makeRoom(): void {
    this.#writer.withLock(() => this.#writer.makeRoom());
  }
}

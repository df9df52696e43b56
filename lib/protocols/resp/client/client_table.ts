/**
 * The RESP connections of every thread, for CLIENT LIST: a fixed number of slots in shared memory.
 * A connection writes to its own slot alone, and takes no lock for what changes with each command.
 *
 *   header:  | lock | then as float64: slots ever used | first free slot | last id |
 *   slots:   float64 fields, as in `Field`
 *   texts:   for each slot and `Text`:  | length u8 | bytes |
 */

import { Buffer } from "node:buffer";
import type { Settings } from "../../../config/mod.ts";
import { Lock, LOCK_BYTES } from "../../../memory/lock.ts";

/** The most that are listed, however many may connect. */
const MAX_LISTED_CLIENTS = 65_536;
export const MAX_TEXT_BYTES = 255;

export const Field = {
  /** 0 in a free slot. */
  Id: 0,
  OpenedAt: 1,
  ActiveAt: 2,
  Database: 3,
  /** The position in the table of its last command, or -1. */
  Command: 4,
  /** Commands queued, or -1 outside MULTI. */
  Queued: 5,
  Version: 6,
  BufferBytes: 7,
  NextFree: 8,
} as const;

export const Text = { Name: 0, Library: 1, LibraryVersion: 2, Remote: 3, Local: 4 } as const;
export type Text = (typeof Text)[keyof typeof Text];

const FIELDS_BYTES = 72;
const TEXTS_BYTES = 5 * (MAX_TEXT_BYTES + 1);
const SLOT_BYTES = FIELDS_BYTES + TEXTS_BYTES;
const HEADER_BYTES = LOCK_BYTES + 64;
const [USED, FIRST_FREE, LAST_ID] = [0, 1, 2];
/** Slots are numbered from 1, so that new memory has none free. */
const NO_SLOT = 0;

/** One connection's details. */
export class ClientRecord {
  readonly fields: Float64Array;
  readonly #texts: Uint8Array;

  constructor(buffer: ArrayBufferLike, start: number, readonly slot: number) {
    this.fields = new Float64Array(buffer, start, FIELDS_BYTES / 8);
    this.#texts = new Uint8Array(buffer, start + FIELDS_BYTES, TEXTS_BYTES);
  }

  text(text: Text): string {
    const start = text * (MAX_TEXT_BYTES + 1);
    return String.fromCharCode(...this.#texts.subarray(start + 1, start + 1 + this.#texts[start]));
  }

  /** `value` is ASCII, of at most `MAX_TEXT_BYTES`. */
  setText(text: Text, value: string): void {
    const start = text * (MAX_TEXT_BYTES + 1);
    this.#texts.set(Buffer.from(value, "latin1"), start + 1);
    this.#texts[start] = value.length;
  }
}

export class ClientTable {
  readonly #memory: SharedArrayBuffer;
  readonly #lock: Lock;
  readonly #header: Float64Array;

  /** Pages that no connection has used cost nothing. */
  static reserve({ maxConnections }: Settings): SharedArrayBuffer {
    const slots = Math.min(maxConnections || Infinity, MAX_LISTED_CLIENTS);
    return new SharedArrayBuffer(HEADER_BYTES + slots * SLOT_BYTES);
  }

  constructor(memory: SharedArrayBuffer) {
    this.#memory = memory;
    this.#lock = new Lock(memory, 0);
    this.#header = new Float64Array(memory, LOCK_BYTES, 3);
  }

  /** A record with a new id. When the table is full it is private, and so is not listed. */
  open(): ClientRecord {
    this.#lock.acquire();
    const record = this.#take();
    for (const text of Object.values(Text)) record.setText(text, "");
    record.fields[Field.Id] = ++this.#header[LAST_ID];
    this.#lock.release();
    return record;
  }

  close({ fields, slot }: ClientRecord): void {
    if (slot === NO_SLOT) return;
    this.#lock.acquire();
    fields[Field.Id] = 0;
    fields[Field.NextFree] = this.#header[FIRST_FREE];
    this.#header[FIRST_FREE] = slot;
    this.#lock.release();
  }

  /** Oldest first. The records are live: their connections go on changing them. */
  list(): ClientRecord[] {
    return Array.from({ length: this.#header[USED] }, (_, index) => this.#record(index + 1))
      .filter(({ fields }) => fields[Field.Id] !== 0)
      .sort((left, right) => left.fields[Field.Id] - right.fields[Field.Id]);
  }

  #take(): ClientRecord {
    const header = this.#header;
    if (header[FIRST_FREE] !== NO_SLOT) {
      const record = this.#record(header[FIRST_FREE]);
      header[FIRST_FREE] = record.fields[Field.NextFree];
      return record;
    }
    const isFull = HEADER_BYTES + header[USED] * SLOT_BYTES === this.#memory.byteLength;
    if (isFull) return new ClientRecord(new ArrayBuffer(SLOT_BYTES), 0, NO_SLOT);
    return this.#record(++header[USED]);
  }

  #record(slot: number): ClientRecord {
    return new ClientRecord(this.#memory, HEADER_BYTES + (slot - 1) * SLOT_BYTES, slot);
  }
}

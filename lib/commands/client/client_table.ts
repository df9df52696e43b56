/**
 * The RESP connections of every thread, for CLIENT LIST: a fixed number of slots in shared memory.
 * A connection writes to its own slot alone, and takes no lock for what changes with each command.
 *
 *   header:  | lock | then as float64: slots ever used | first free slot | last id |
 *   slots:   float64 fields, as in `Field`
 *   texts:   for each slot and `Text`:  | length u8 | bytes |
 */

import { Buffer } from "node:buffer";
import { Lock, LOCK_BYTES } from "../../memory/lock.ts";
import type { ClientAddress, Waiter } from "../../messaging/mod.ts";

/** The most that are listed, however many may connect. */
const MAX_LISTED_CLIENTS = 65_536;
export const MAX_TEXT_BYTES = 255;

export const Field = {
  /** 0 in a free slot. */
  Id: 0,
  /** By `monotonicMs`, as is the next. */
  OpenedAt: 1,
  ActiveAt: 2,
  Database: 3,
  /** The id of its last command, or -1. */
  Command: 4,
  /** Commands queued, or -1 outside MULTI. */
  Queued: 5,
  Version: 6,
  BufferBytes: 7,
  /** Bits of `ClientFlag`. */
  Flags: 8,
  Thread: 9,
  Channels: 10,
  Patterns: 11,
  ShardChannels: 12,
  /** Messages that it has yet to take. */
  UnreadBytes: 13,
  /** Its `Waiter`, while the ticket is not 0. */
  WaiterRecord: 14,
  WaiterTicket: 15,
  /** The id of the client that its invalidations go to, or 0. */
  Redirect: 16,
  /** Its id, once it has been killed. It is the one field that others write. */
  KilledId: 17,
  NextFree: 18,
  /** Requests that have not been run, and replies that have not been sent, with their buffers' sizes. */
  InputBytes: 19,
  InputCapacityBytes: 20,
  OutputBytes: 21,
  OutputCapacityBytes: 22,
  QueuedBytes: 23,
  /** A `UserId`. */
  User: 24,
} as const;

export const ClientFlag = {
  Monitor: 1,
  Replica: 2,
  Subscribed: 4,
  Blocked: 8,
  Tracking: 16,
  Broadcast: 32,
  Watching: 64,
  NoEvict: 128,
  NoTouch: 256,
} as const;

export const Text = { Name: 0, Library: 1, LibraryVersion: 2, Remote: 3, Local: 4 } as const;
export type Text = (typeof Text)[keyof typeof Text];

const FIELDS_BYTES = Object.keys(Field).length * 8;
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

  static unlisted(): ClientRecord {
    return new ClientRecord(new ArrayBuffer(SLOT_BYTES), 0, NO_SLOT);
  }

  /** 0 once the connection has closed, and another's when the slot is used again. */
  get id(): number {
    return this.fields[Field.Id];
  }

  get address(): ClientAddress {
    return { id: this.id, thread: this.fields[Field.Thread] };
  }

  /** Its place among the blocked clients, which it may have just lost. */
  get waiter(): Waiter | null {
    const ticket = this.fields[Field.WaiterTicket];
    return ticket === 0 ? null : { record: this.fields[Field.WaiterRecord], ticket };
  }

  has(flag: number): boolean {
    return (this.fields[Field.Flags] & flag) !== 0;
  }

  text(text: Text): string {
    const start = text * (MAX_TEXT_BYTES + 1);
    return String.fromCharCode(...this.#texts.subarray(start + 1, start + 1 + this.#texts[start]));
  }

  /** One byte for each character. It is cut at `MAX_TEXT_BYTES`. */
  setText(text: Text, whole: string): void {
    const value = whole.slice(0, MAX_TEXT_BYTES);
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
  static reserve(slots = MAX_LISTED_CLIENTS): SharedArrayBuffer {
    return new SharedArrayBuffer(HEADER_BYTES + slots * SLOT_BYTES);
  }

  constructor(memory: SharedArrayBuffer) {
    this.#memory = memory;
    this.#lock = new Lock(memory, 0);
    this.#header = new Float64Array(memory, LOCK_BYTES, 3);
  }

  /** A record with a new id. When the table is full it is private, and so is not listed. */
  open(thread: number): ClientRecord {
    this.#lock.acquire();
    const record = this.#take();
    for (const text of Object.values(Text)) record.setText(text, "");
    record.fields.fill(0);
    record.fields[Field.Thread] = thread;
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
      .filter(({ id, fields }) => id !== 0 && id !== fields[Field.KilledId])
      .sort((left, right) => left.id - right.id);
  }

  /** Reads one number from each slot, where `list` makes a record of each. */
  find(id: number): ClientRecord | undefined {
    const slots = new Float64Array(this.#memory, HEADER_BYTES);
    const used = id > 0 ? this.#header[USED] : 0;
    for (let index = 0; index < used; index++) {
      if (slots[index * (SLOT_BYTES / 8) + Field.Id] !== id) continue;
      const record = this.#record(index + 1);
      return record.fields[Field.KilledId] === id ? undefined : record;
    }
  }

  #take(): ClientRecord {
    const header = this.#header;
    if (header[FIRST_FREE] !== NO_SLOT) {
      const record = this.#record(header[FIRST_FREE]);
      header[FIRST_FREE] = record.fields[Field.NextFree];
      return record;
    }
    const isFull = HEADER_BYTES + header[USED] * SLOT_BYTES === this.#memory.byteLength;
    if (isFull) return ClientRecord.unlisted();
    return this.#record(++header[USED]);
  }

  #record(slot: number): ClientRecord {
    return new ClientRecord(this.#memory, HEADER_BYTES + (slot - 1) * SLOT_BYTES, slot);
  }
}

/**
 * The latest refusals of logins and of requests, for `ACL LOG` and `/doctor`. Those that are alike
 * share an entry for as long as they keep coming. A new entry takes the slot that has been quiet longest.
 *
 *   header:  | lock | as float64: refusals so far | entries so far |
 *   slots:   | float64 fields, as in `Field` | the subject, as JSON | the client's description |
 */

import { Buffer } from "node:buffer";
import { MAX_ACL_LOG_LENGTH } from "../config/mod.ts";
import { Lock, LOCK_BYTES } from "../memory/lock.ts";

export type DenialReason = "auth" | "command" | "key" | "channel" | "database";

/** What was refused. Its text has one character for each byte. */
export interface Denial {
  readonly reason: DenialReason;
  readonly context: "toplevel" | "multi" | "lua";
  /** The name of the command, the key or the channel. */
  readonly object: string;
  readonly userName: string;
}

export interface DenialEntry extends Denial {
  readonly id: number;
  readonly count: number;
  /** By the wall clock. */
  readonly createdAtMs: number;
  readonly updatedAtMs: number;
  /** The last one to be refused, as `CLIENT LIST` would show it. */
  readonly client: string;
}

/** A refusal joins an entry that has had one this recently. */
export const GROUPING_MS = 60_000;
/** Longer names are cut. */
export const MAX_OBJECT_BYTES = 256;

const Field = {
  /** The number of its last refusal, which orders the entries. 0 in a free slot. */
  Sequence: 0,
  Id: 1,
  Count: 2,
  CreatedAt: 3,
  UpdatedAt: 4,
  SubjectLength: 5,
  ClientLength: 6,
} as const;
const FIELD_COUNT = Object.keys(Field).length;
const [REFUSALS, ENTRIES] = [0, 1];
/** Holds two names in which JSON escapes every byte. */
const SUBJECT_BYTES = 2 * 6 * MAX_OBJECT_BYTES + 128;
const CLIENT_BYTES = 2048;
const SLOT_BYTES = FIELD_COUNT * 8 + SUBJECT_BYTES + CLIENT_BYTES;
const HEADER_BYTES = LOCK_BYTES + 16;

interface Slot {
  readonly fields: Float64Array;
  readonly subject: Buffer;
  readonly client: Buffer;
}

export class DenialLog {
  readonly #memory: SharedArrayBuffer;
  readonly #lock: Lock;
  readonly #header: Float64Array;
  readonly #slots: Slot[] = [];

  /** Pages that no entry has used cost nothing. */
  static reserve(): SharedArrayBuffer {
    return new SharedArrayBuffer(HEADER_BYTES + MAX_ACL_LOG_LENGTH * SLOT_BYTES);
  }

  /** `settings` may change while it is in use. */
  constructor(memory: SharedArrayBuffer, private readonly settings: { aclLogLength: number }) {
    this.#memory = memory;
    this.#lock = new Lock(memory);
    this.#header = new Float64Array(memory, LOCK_BYTES, 2);
  }

  add({ reason, context, object, userName }: Denial, client: string, nowMs: number): void {
    const cut = (name: string): string => name.slice(0, MAX_OBJECT_BYTES);
    const subject = Buffer.from(
      JSON.stringify({ reason, context, object: cut(object), userName: cut(userName) }),
      "latin1",
    );
    this.#lock.hold(() => {
      const slots = this.#inUse();
      if (slots.length === 0) return;
      const slot = slots.find((slot) => isRecent(slot, subject, nowMs)) ??
        this.#begin(slots, subject, nowMs);
      slot.fields[Field.Sequence] = ++this.#header[REFUSALS];
      slot.fields[Field.Count]++;
      slot.fields[Field.UpdatedAt] = nowMs;
      slot.fields[Field.ClientLength] = slot.client.write(client, "latin1");
    });
  }

  /** The latest first. */
  entries(): DenialEntry[] {
    return this.#lock.hold(() =>
      this.#inUse().filter(({ fields }) => fields[Field.Sequence] > 0)
        .sort((left, right) => right.fields[Field.Sequence] - left.fields[Field.Sequence])
        .map(({ fields, subject, client }) => ({
          ...JSON.parse(subject.toString("latin1", 0, fields[Field.SubjectLength])),
          id: fields[Field.Id],
          count: fields[Field.Count],
          createdAtMs: fields[Field.CreatedAt],
          updatedAtMs: fields[Field.UpdatedAt],
          client: client.toString("latin1", 0, fields[Field.ClientLength]),
        }))
    );
  }

  clear(): void {
    this.#lock.hold(() => {
      for (const { fields } of this.#first(MAX_ACL_LOG_LENGTH)) {
        // A write to a slot that was never used would make its page resident.
        if (fields[Field.Sequence] > 0) fields.fill(0);
      }
    });
  }

  #begin(slots: readonly Slot[], subject: Buffer, nowMs: number): Slot {
    const slot = slots.reduce((oldest, slot) =>
      slot.fields[Field.Sequence] < oldest.fields[Field.Sequence] ? slot : oldest
    );
    slot.fields[Field.Id] = this.#header[ENTRIES]++;
    slot.fields[Field.Count] = 0;
    slot.fields[Field.CreatedAt] = nowMs;
    slot.fields[Field.SubjectLength] = subject.copy(slot.subject);
    return slot;
  }

  #inUse(): Slot[] {
    return this.#first(this.settings.aclLogLength);
  }

  #first(count: number): Slot[] {
    while (this.#slots.length < count) {
      const start = HEADER_BYTES + this.#slots.length * SLOT_BYTES;
      const subjectStart = start + FIELD_COUNT * 8;
      this.#slots.push({
        fields: new Float64Array(this.#memory, start, FIELD_COUNT),
        subject: Buffer.from(this.#memory, subjectStart, SUBJECT_BYTES),
        client: Buffer.from(this.#memory, subjectStart + SUBJECT_BYTES, CLIENT_BYTES),
      });
    }
    return this.#slots.slice(0, count);
  }
}

function isRecent({ fields, subject: held }: Slot, subject: Buffer, nowMs: number): boolean {
  if (fields[Field.SubjectLength] !== subject.length) return false;
  if (nowMs - fields[Field.UpdatedAt] > GROUPING_MS) return false;
  return subject.findLastIndex((byte, at) => byte !== held[at]) < 0;
}

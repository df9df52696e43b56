/**
 * What a server keeps about itself across restarts, such as its limits and its role: small values by
 * name. Replicas never get them. The file has all of them again, as one JSON object, after each change.
 */

import { Buffer } from "node:buffer";
import { invariant } from "../../memory/invariant.ts";
import { Registry } from "../../memory/registry.ts";
import { OutgoingRecord, RecordKind } from "../format/record.ts";

const CAPACITY_BYTES = 64 * 1024;

export class Notes {
  readonly #registry: Registry;

  static reserve(): SharedArrayBuffer {
    return Registry.reserve(CAPACITY_BYTES);
  }

  constructor(buffer: SharedArrayBuffer) {
    this.#registry = new Registry(buffer);
  }

  /** Moves on with every change, from 0. */
  get version(): number {
    return this.#registry.version;
  }

  /** Undefined if there is no such note. */
  get(name: string): unknown {
    const bytes = this.#registry.get(name);
    return bytes === null ? undefined : parse(bytes);
  }

  /** Takes what JSON can hold, or undefined to remove the note. */
  set(name: string, value: unknown): void {
    const text: string | undefined = JSON.stringify(value);
    if (text === JSON.stringify(this.get(name))) return;
    const fits = this.#registry.set(name, text === undefined ? null : Buffer.from(text));
    invariant(fits, "the notes are small");
  }

  toRecord(): OutgoingRecord {
    const all = this.#registry.list().map(([name, bytes]) => [name, parse(bytes)]);
    const payload = Buffer.from(JSON.stringify(Object.fromEntries(all)));
    return OutgoingRecord.ofCopy(RecordKind.Notes, payload);
  }
}

/** The payload of `toRecord`, or null if it is malformed. */
export function decodeNotes(payload: Uint8Array): Record<string, unknown> | null {
  try {
    const notes = parse(payload);
    return notes instanceof Object && !Array.isArray(notes) ? { ...notes } : null;
  } catch {
    return null;
  }
}

function parse(bytes: Uint8Array): unknown {
  return JSON.parse(new TextDecoder().decode(bytes));
}

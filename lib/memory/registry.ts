/**
 * A few named byte strings in shared memory, for state that is small and seldom changes. Any thread may
 * read or write at any time. A look-up walks the entries, so a reader that is in a hurry keeps a copy of
 * its own, and reads again when `version` has moved.
 *
 *   | lock | version 4 | bytes in use 4 | entries … |
 *   an entry: | name's length 4 | value's length 4 | name in UTF-8 | value |
 */

import { Buffer } from "node:buffer";
import { Lock, LOCK_BYTES } from "./lock.ts";

const VERSION = 0;
const USED_BYTES = 1;
const ENTRIES_AT = LOCK_BYTES + 8;
const ENTRY_HEADER_BYTES = 8;

/** Byte offsets among the entries. */
interface Span {
  readonly start: number;
  readonly valueStart: number;
  readonly end: number;
}

export class Registry {
  readonly #lock: Lock;
  readonly #words: Int32Array;
  readonly #entries: Buffer;

  static reserve(capacityBytes: number): SharedArrayBuffer {
    return new SharedArrayBuffer(ENTRIES_AT + capacityBytes);
  }

  /** What an entry adds to `usedBytes`. */
  static entryBytes(name: string, value: Uint8Array): number {
    return ENTRY_HEADER_BYTES + Buffer.byteLength(name) + value.length;
  }

  constructor(buffer: SharedArrayBuffer) {
    this.#lock = new Lock(buffer);
    this.#words = new Int32Array(buffer, LOCK_BYTES, 2);
    this.#entries = Buffer.from(buffer, ENTRIES_AT);
  }

  /** Moves on with every change. */
  get version(): number {
    return Atomics.load(this.#words, VERSION);
  }

  get usedBytes(): number {
    return this.#words[USED_BYTES];
  }

  get capacityBytes(): number {
    return this.#entries.length;
  }

  /** A copy of the value, or null. */
  get(name: string): Uint8Array | null {
    return this.#lock.hold(() => {
      const span = this.#find(Buffer.from(name));
      return span === null ? null : this.#valueOf(span);
    });
  }

  /** Copies of the entries whose names start with `prefix`, in the order in which they were last set. */
  list(prefix = ""): [name: string, value: Uint8Array][] {
    return this.#lock.hold(() =>
      [...this.#spans()].flatMap((span): [string, Uint8Array][] => {
        const name = this.#nameOf(span).toString();
        return name.startsWith(prefix) ? [[name, this.#valueOf(span)]] : [];
      })
    );
  }

  /** Null removes the entry. Returns false, having changed nothing, if there is no room. */
  set(name: string, value: Uint8Array | null): boolean {
    const nameBytes = Buffer.from(name);
    const entries = this.#entries;
    return this.#lock.hold(() => {
      const old = this.#find(nameBytes);
      const start = this.usedBytes - (old === null ? 0 : old.end - old.start);
      const valueStart = start + ENTRY_HEADER_BYTES + nameBytes.length;
      const end = value === null ? start : valueStart + value.length;
      if (end > entries.length) return false;
      if (old !== null) entries.copyWithin(old.start, old.end, this.usedBytes);
      if (value !== null) {
        entries.writeUint32LE(nameBytes.length, start);
        entries.writeUint32LE(value.length, start + 4);
        entries.set(nameBytes, start + ENTRY_HEADER_BYTES);
        entries.set(value, valueStart);
      }
      this.#words[USED_BYTES] = end;
      Atomics.add(this.#words, VERSION, 1);
      return true;
    });
  }

  *#spans(): Generator<Span> {
    for (let start = 0; start < this.usedBytes;) {
      const valueStart = start + ENTRY_HEADER_BYTES + this.#entries.readUint32LE(start);
      const end = valueStart + this.#entries.readUint32LE(start + 4);
      yield { start, valueStart, end };
      start = end;
    }
  }

  #find(name: Buffer): Span | null {
    return this.#spans().find((span) => this.#nameOf(span).equals(name)) ?? null;
  }

  #nameOf({ start, valueStart }: Span): Buffer {
    return this.#entries.subarray(start + ENTRY_HEADER_BYTES, valueStart);
  }

  #valueOf({ valueStart, end }: Span): Uint8Array {
    return new Uint8Array(this.#entries.subarray(valueStart, end));
  }
}

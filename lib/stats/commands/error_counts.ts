/**
 * RESP's error replies by their first word. A script can make up any word, so the table is bounded.
 *
 *   | lock | rows in use f64 | counts f64 … | for each row:  length u8 | code |
 */

import { Lock, LOCK_BYTES } from "../../memory/lock.ts";

export const MAX_ERROR_CODES = 128;
/** Where the errors go whose code has no row. */
const OTHER = "OTHER";
const MAX_CODE_LENGTH = 32;
/** Nothing that could break a line of INFO. As in Redis, a message with no code counts as ERR. */
const CODE = new RegExp(`^[\\w.-]{1,${MAX_CODE_LENGTH}}(?= )`);
const ROW_BYTES = 1 + MAX_CODE_LENGTH;
const COUNTS_START = LOCK_BYTES + 8;
const CODES_START = COUNTS_START + MAX_ERROR_CODES * 8;

export class ErrorCounts {
  readonly #lock: Lock;
  readonly #used: Float64Array;
  readonly #counts: Float64Array;
  readonly #codes: Uint8Array;

  static reserve(): SharedArrayBuffer {
    return new SharedArrayBuffer(CODES_START + MAX_ERROR_CODES * ROW_BYTES);
  }

  constructor(memory: SharedArrayBuffer) {
    this.#lock = new Lock(memory);
    this.#used = new Float64Array(memory, LOCK_BYTES, 1);
    this.#counts = new Float64Array(memory, COUNTS_START, MAX_ERROR_CODES);
    this.#codes = new Uint8Array(memory, CODES_START);
  }

  add(message: string): void {
    const code = CODE.exec(message)?.[0] ?? "ERR";
    this.#lock.hold(() => this.#counts[this.#rowFor(code)]++);
  }

  list(): [code: string, count: number][] {
    return this.#lock.hold(() =>
      Array.from({ length: this.#used[0] }, (_, row) => [this.#codeAt(row), this.#counts[row]])
    );
  }

  reset(): void {
    this.#lock.hold(() => this.#used[0] = 0);
  }

  /** The last row is kept for `OTHER`. */
  #rowFor(code: string): number {
    const used = this.#used[0];
    for (let row = 0; row < used; row++) {
      if (this.#codes[row * ROW_BYTES] === code.length && this.#codeAt(row) === code) return row;
    }
    if (used >= MAX_ERROR_CODES - 1 && code !== OTHER) return this.#rowFor(OTHER);
    this.#codes.set([code.length, ...new TextEncoder().encode(code)], used * ROW_BYTES);
    this.#counts[used] = 0;
    return this.#used[0]++;
  }

  #codeAt(row: number): string {
    const start = row * ROW_BYTES + 1;
    return String.fromCharCode(...this.#codes.subarray(start, start + this.#codes[start - 1]));
  }
}

/** A small value that threads share and seldom change:  | lock | length i32 | JSON | */

import { Lock, LOCK_BYTES } from "../../memory/lock.ts";

const TEXT_START = LOCK_BYTES + 8;

export class SharedJson<Value> {
  readonly #lock: Lock;
  readonly #length: Int32Array;
  readonly #text: Uint8Array;
  readonly #initial: string;

  /** The caller keeps the value's JSON within `maxBytes`. */
  static reserve(maxBytes: number): SharedArrayBuffer {
    return new SharedArrayBuffer(TEXT_START + maxBytes);
  }

  constructor(memory: SharedArrayBuffer, initial: Value) {
    this.#lock = new Lock(memory);
    this.#length = new Int32Array(memory, LOCK_BYTES, 1);
    this.#text = new Uint8Array(memory, TEXT_START);
    this.#initial = JSON.stringify(initial);
  }

  read(): Value {
    return this.#lock.hold(() => this.#parse());
  }

  /** `change` alters the value in place. */
  update<Result>(change: (value: Value) => Result): Result {
    return this.#lock.hold(() => {
      const value = this.#parse();
      const result = change(value);
      const text = new TextEncoder().encode(JSON.stringify(value));
      this.#text.set(text);
      this.#length[0] = text.length;
      return result;
    });
  }

  #parse(): Value {
    const text = new TextDecoder().decode(this.#text.slice(0, this.#length[0]));
    return JSON.parse(text || this.#initial);
  }
}

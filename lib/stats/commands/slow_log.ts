/**
 * The slow commands of every thread, in a ring. It has as many slots as the log is to keep, so that the
 * pages of the others cost nothing.
 *
 *   header:  | lock | then as float64: next id | entries | slots |
 *   slot:    | as float64: time | duration | key's position | text count | then for each: length u8 | bytes |
 *
 * The texts are the command's name, the client's address and name, and then the words.
 */

import { Buffer } from "node:buffer";
import { Lock, LOCK_BYTES } from "../../memory/lock.ts";

export const MAX_WORDS = 32;

/** Its texts have one character for each byte, and are cut at 255. */
export interface SlowRequest {
  /** Ours, so it holds nothing that a client wrote. */
  readonly name: string;
  /** The request as it may be shown: at most `MAX_WORDS`, with no password. */
  readonly words: readonly string[];
  /** The position in `words` of its first key, or 0. */
  readonly keyAt: number;
  readonly address: string;
  readonly clientName: string;
}

export interface SlowEntry extends SlowRequest {
  readonly id: number;
  readonly unixSeconds: number;
  readonly durationUs: number;
}

const MAX_TEXT_BYTES = 255;
const [NEXT_ID, LENGTH, SLOTS] = [0, 1, 2];
const HEADER_BYTES = LOCK_BYTES + 3 * 8;
const NUMBER_COUNT = 4;
const SLOT_BYTES = NUMBER_COUNT * 8 + (3 + MAX_WORDS) * (1 + MAX_TEXT_BYTES);

/** For work of which only a name is known. */
export function namedRequest(name: string, address: string): SlowRequest {
  return { name, words: [name], keyAt: 0, address, clientName: "" };
}

export class SlowLog {
  readonly #memory: SharedArrayBuffer;
  readonly #bytes: Buffer;
  readonly #lock: Lock;
  readonly #header: Float64Array;

  static reserve(maxLength: number): SharedArrayBuffer {
    return new SharedArrayBuffer(HEADER_BYTES + maxLength * SLOT_BYTES);
  }

  constructor(memory: SharedArrayBuffer) {
    this.#memory = memory;
    this.#bytes = Buffer.from(memory);
    this.#lock = new Lock(memory);
    this.#header = new Float64Array(memory, LOCK_BYTES, 3);
  }

  get length(): number {
    return this.#header[LENGTH];
  }

  /** Gives the entry its id, and drops the oldest beyond `maxLength`. */
  add(entry: Omit<SlowEntry, "id">, maxLength: number): void {
    const header = this.#header;
    const slots = Math.min(maxLength, (this.#memory.byteLength - HEADER_BYTES) / SLOT_BYTES);
    this.#lock.hold(() => {
      if (slots !== header[SLOTS]) this.#resize(slots);
      if (slots > 0) this.#write({ ...entry, id: header[NEXT_ID] });
      header[NEXT_ID]++;
      header[LENGTH] = Math.min(header[LENGTH] + 1, slots);
    });
  }

  /** Newest first. */
  newest(count: number): SlowEntry[] {
    return this.#lock.hold(() => this.#readNewest(count));
  }

  clear(): void {
    this.#lock.hold(() => this.#header[LENGTH] = 0);
  }

  #resize(slots: number): void {
    const kept = this.#readNewest(slots);
    this.#header[SLOTS] = slots;
    this.#header[LENGTH] = kept.length;
    for (const entry of kept) this.#write(entry);
  }

  #readNewest(count: number): SlowEntry[] {
    const length = Math.min(count, this.length);
    return Array.from({ length }, (_, age) => this.#read(this.#header[NEXT_ID] - 1 - age));
  }

  #write(
    { id, unixSeconds, durationUs, keyAt, name, address, clientName, words }: SlowEntry,
  ): void {
    const texts = [name, address, clientName, ...words.slice(0, MAX_WORDS)];
    const numbers = this.#numbersOf(id);
    numbers.set([unixSeconds, durationUs, keyAt, texts.length]);
    let at = numbers.byteOffset + numbers.byteLength;
    for (const text of texts) {
      this.#bytes[at] = this.#bytes.write(text.slice(0, MAX_TEXT_BYTES), at + 1, "latin1");
      at += 1 + this.#bytes[at];
    }
  }

  #read(id: number): SlowEntry {
    const numbers = this.#numbersOf(id);
    const [unixSeconds, durationUs, keyAt, length] = numbers;
    let at = numbers.byteOffset + numbers.byteLength;
    const [name, address, clientName, ...words] = Array.from({ length }, () => {
      const start = at + 1;
      at = start + this.#bytes[at];
      return this.#bytes.toString("latin1", start, at);
    });
    return { id, unixSeconds, durationUs, keyAt, name, address, clientName, words };
  }

  #numbersOf(id: number): Float64Array {
    const start = HEADER_BYTES + id % this.#header[SLOTS] * SLOT_BYTES;
    return new Float64Array(this.#memory, start, NUMBER_COUNT);
  }
}

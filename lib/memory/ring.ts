/**
 * A bounded queue of byte records in shared memory, with any number of writers and one reader.
 *
 *   | writers' lock | bytes written | bytes read | records … |
 *   record:  | length u32 | label u32 | bytes, padded to eight |
 *
 * The two counts only grow, and wrap as 32-bit integers do. A record is never split: one that would
 * cross the end is preceded by a filler, and starts at the beginning.
 */

import { Region, Slice } from "./bytes.ts";
import { Lock, LOCK_BYTES } from "./lock.ts";

const WRITTEN = LOCK_BYTES / 4;
const READ = 2 * WRITTEN;
const HEADER_BYTES = 3 * LOCK_BYTES;
const RECORD_HEADER_BYTES = 8;
const FILLER = 0xffffffff;

const paddedBytes = (lengthBytes: number): number => RECORD_HEADER_BYTES + ((lengthBytes + 7) & ~7);

export class Ring {
  readonly #lock: Lock;
  readonly #words: Int32Array<SharedArrayBuffer>;
  readonly #records: Region;
  readonly #capacityBytes: number;
  readonly #record = new Slice();

  /** `capacityBytes` is a power of two, and over twice the longest record. */
  static reserve(capacityBytes: number): SharedArrayBuffer {
    return new SharedArrayBuffer(HEADER_BYTES + capacityBytes);
  }

  constructor(memory: SharedArrayBuffer) {
    this.#lock = new Lock(memory, 0);
    this.#words = new Int32Array(memory, 0, HEADER_BYTES / 4);
    this.#records = new Region(new Uint8Array(memory, HEADER_BYTES));
    this.#capacityBytes = memory.byteLength - HEADER_BYTES;
  }

  get isEmpty(): boolean {
    // Asked before every batch, where an atomic load would cost a call. `drain` makes one.
    return this.#words[WRITTEN] === this.#words[READ];
  }

  /** Returns false, having added nothing, when there is no room. The reader is not woken. */
  push(label: number, bytes: Slice): boolean {
    const { view } = this.#records;
    const sizeBytes = paddedBytes(bytes.length);
    this.#lock.acquire();
    const written = this.#words[WRITTEN];
    let at = written & (this.#capacityBytes - 1);
    const fillerBytes = at + sizeBytes > this.#capacityBytes ? this.#capacityBytes - at : 0;
    const usedBytes = (written - Atomics.load(this.#words, READ)) | 0;
    const fits = usedBytes + fillerBytes + sizeBytes <= this.#capacityBytes;
    if (fits) {
      if (fillerBytes > 0) {
        view.setUint32(at, FILLER, true);
        at = 0;
      }
      view.setUint32(at, bytes.length, true);
      view.setUint32(at + 4, label, true);
      bytes.copyTo(this.#records, at + RECORD_HEADER_BYTES);
      Atomics.store(this.#words, WRITTEN, written + fillerBytes + sizeBytes);
    }
    this.#lock.release();
    return fits;
  }

  /** Takes the records that are there now. `bytes` is valid only during its visit. */
  drain(visit: (label: number, bytes: Slice) => void): void {
    const { view } = this.#records;
    const written = Atomics.load(this.#words, WRITTEN);
    for (let read = this.#words[READ]; read !== written;) {
      const at = read & (this.#capacityBytes - 1);
      const length = view.getUint32(at, true);
      if (length !== FILLER) {
        const bytes = this.#record.point(this.#records, at + RECORD_HEADER_BYTES, length);
        visit(view.getUint32(at + 4, true), bytes);
      }
      read = (read + (length === FILLER ? this.#capacityBytes - at : paddedBytes(length))) | 0;
      Atomics.store(this.#words, READ, read);
    }
  }

  /** Ends the reader's `waitForRecords`. One call serves any number of pushes. */
  wakeReader(): void {
    Atomics.notify(this.#words, WRITTEN);
  }

  /** For the reader. Resolves at once unless the ring is empty. */
  async waitForRecords(): Promise<void> {
    await Atomics.waitAsync(this.#words, WRITTEN, this.#words[READ]).value;
  }
}

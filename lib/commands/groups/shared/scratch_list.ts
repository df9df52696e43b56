/** Byte strings in a row, copied out of the store for one command's working. */

import { copyBytes, doubled, Region, Slice } from "../../../memory/bytes.ts";
import type { Elements } from "../../../store/mod.ts";
import { BufferLimitError } from "../../../buffers/pool.ts";

/** What each element takes beside its bytes: its place in an array that grows by doubling. */
const INDEX_BYTES = 8;

export class ScratchList implements Elements {
  #region = new Region(new Uint8Array(64));
  /** Where each element starts, and after them where the last one ends. */
  #starts = new Uint32Array(16);
  readonly #element = new Slice();
  readonly #other = new Slice();
  count = 0;

  constructor(private readonly limitBytes: number) {}

  /** Valid until the next call of any method. */
  at(index: number): Slice {
    return this.#aim(this.#element, index);
  }

  /** Orders two of the elements by their bytes. */
  compare(left: number, right: number): number {
    return this.#aim(this.#element, left).compare(this.#aim(this.#other, right));
  }

  /** Throws `BufferLimitError`. */
  add(element: Slice): void {
    const start = this.#starts[this.count];
    const end = start + element.length;
    if (end + this.count * INDEX_BYTES > this.limitBytes) {
      throw new BufferLimitError(`the command needs over ${this.limitBytes} bytes to work in`);
    }
    if (end > this.#region.bytes.length) {
      const larger = new Region(new Uint8Array(Math.min(end * 2, this.limitBytes)));
      copyBytes(this.#region, 0, larger, 0, start);
      this.#region = larger;
    }
    if (this.count + 1 === this.#starts.length) this.#starts = doubled(this.#starts);
    element.copyTo(this.#region, start);
    this.#starts[++this.count] = end;
  }

  #aim(slice: Slice, index: number): Slice {
    const start = this.#starts[index];
    return slice.point(this.#region, start, this.#starts[index + 1] - start);
  }
}

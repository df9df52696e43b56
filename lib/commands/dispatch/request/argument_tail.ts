/**
 * The later arguments of a long request, as positions in its buffer. With an object for each of a
 * million keys, a third of the time would go to the garbage collector.
 */

import { doubled, type Region, Slice } from "../../../memory/bytes.ts";

const FIRST_CAPACITY = 1024;

export class ArgumentTail {
  /** A start and a length for each. `MAX_ARGUMENTS` bounds it. */
  #bounds = new Uint32Array(2 * FIRST_CAPACITY);
  #count = 0;
  readonly #argument = new Slice();

  constructor(private readonly region: Region) {}

  add(start: number, length: number): void {
    const at = 2 * this.#count++;
    if (at === this.#bounds.length) this.#bounds = doubled(this.#bounds);
    this.#bounds[at] = start;
    this.#bounds[at + 1] = length;
  }

  /** The next call re-aims what this returns. */
  at(index: number): Slice {
    return this.#argument.point(this.region, this.#bounds[2 * index], this.#bounds[2 * index + 1]);
  }
}

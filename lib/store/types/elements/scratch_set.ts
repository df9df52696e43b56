/**
 * Distinct members in the order they came, copied out of the store, for one command's working. It
 * lives in typed arrays: a `Set` of strings would be several times larger and stall the collector.
 */

import { doubled, Region, Slice } from "../../../memory/bytes.ts";
import type { Hasher } from "../../../memory/hash.ts";
import { StoreError } from "../../core/errors.ts";
import type { Elements } from "./element.ts";

export const MAX_BAG_BYTES = 2 ** 30;

export class ScratchSet implements Elements {
  count = 0;
  readonly #hasher: Hasher;
  readonly #member = new Slice();
  #region = new Region(new Uint8Array(64));
  /** Where each member starts, and after them where the last one ends. */
  #starts = new Uint32Array(8);
  #hashes = new Uint32Array(8);
  /** A member's index plus one, or 0. At most half are in use. */
  #slots = new Uint32Array(16);

  constructor(hasher: Hasher) {
    this.#hasher = hasher;
  }

  /** Valid until the next call of any method. */
  at(index: number): Slice {
    const start = this.#starts[index];
    return this.#member.point(this.#region, start, this.#starts[index + 1] - start);
  }

  /** The member's index, or -1. */
  indexOf(member: Slice): number {
    return this.#slots[this.#probe(member, this.#hasher.hash(member))] - 1;
  }

  /** Adds the member unless it is there, and returns its index. */
  add(member: Slice): number {
    if (this.count + 1 === this.#starts.length) this.#growIndex();
    const hash = this.#hasher.hash(member);
    const slot = this.#probe(member, hash);
    if (this.#slots[slot] !== 0) return this.#slots[slot] - 1;
    const start = this.#starts[this.count];
    if (start + member.length > this.#region.bytes.length) this.#growBytes(start + member.length);
    member.copyTo(this.#region, start);
    this.#hashes[this.count] = hash;
    this.#starts[++this.count] = start + member.length;
    this.#slots[slot] = this.count;
    return this.count - 1;
  }

  /** The slot that holds the member, or the free one where it belongs. */
  #probe(member: Slice, hash: number): number {
    const mask = this.#slots.length - 1;
    for (let slot = hash & mask;; slot = (slot + 1) & mask) {
      const index = this.#slots[slot] - 1;
      if (index < 0 || (this.#hashes[index] === hash && this.at(index).equals(member))) return slot;
    }
  }

  #growIndex(): void {
    this.#starts = doubled(this.#starts);
    this.#hashes = doubled(this.#hashes);
    this.#slots = new Uint32Array(this.#slots.length * 2);
    const mask = this.#slots.length - 1;
    for (let index = 0; index < this.count; index++) {
      let slot = this.#hashes[index] & mask;
      while (this.#slots[slot] !== 0) slot = (slot + 1) & mask;
      this.#slots[slot] = index + 1;
    }
  }

  #growBytes(neededBytes: number): void {
    if (neededBytes > MAX_BAG_BYTES) {
      throw new StoreError("out-of-memory", `the result is over ${MAX_BAG_BYTES} bytes`);
    }
    const bytes = new Uint8Array(Math.min(neededBytes * 2, MAX_BAG_BYTES));
    bytes.set(this.#region.bytes);
    this.#region = new Region(bytes);
  }
}

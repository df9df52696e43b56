/**
 * Entries record their database by a stored number, and clients know it by a visible one. Swapping two
 * databases changes only this table, which any shard's lock is enough to read.
 */

import { DATABASE_COUNT } from "../entry.ts";

export class Databases {
  /** Both hold the difference of the two numbers as an exclusive or, so zeroes mean no swap. */
  declare private readonly byVisible: Uint8Array;
  declare private readonly byStored: Uint8Array;

  constructor(buffer: SharedArrayBuffer, byteOffset: number) {
    this.byVisible = new Uint8Array(buffer, byteOffset, DATABASE_COUNT);
    this.byStored = new Uint8Array(buffer, byteOffset + DATABASE_COUNT, DATABASE_COUNT);
  }

  storedNumber(visible: number): number {
    return visible ^ this.byVisible[visible];
  }

  visibleNumber(stored: number): number {
    return stored ^ this.byStored[stored];
  }

  /** Every shard must be locked. */
  swap(first: number, second: number): void {
    const [firstStored, secondStored] = [this.storedNumber(first), this.storedNumber(second)];
    this.byVisible[first] = this.byStored[secondStored] = first ^ secondStored;
    this.byVisible[second] = this.byStored[firstStored] = second ^ firstStored;
  }
}

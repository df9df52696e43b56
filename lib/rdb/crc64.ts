/** Redis's checksum: CRC-64 with the Jones polynomial, reflected. It takes eight bytes a step. */

import type { Region } from "../memory/bytes.ts";

const POLYNOMIAL_LOW = 0xac4bc9b5;
const POLYNOMIAL_HIGH = 0x95ac9329;

/** At `256 * n + byte`: the halves of the checksum of that byte followed by `n` zeroes. */
const LOW = new Int32Array(8 * 256);
const HIGH = new Int32Array(8 * 256);

for (let index = 0; index < LOW.length; index++) {
  let low = index < 256 ? index : LOW[index - 256];
  let high = index < 256 ? 0 : HIGH[index - 256];
  for (let bit = 0; bit < 8; bit++) {
    const mask = -(low & 1);
    low = (low >>> 1 | high << 31) ^ (POLYNOMIAL_LOW & mask);
    high = (high >>> 1) ^ (POLYNOMIAL_HIGH & mask);
  }
  LOW[index] = low;
  HIGH[index] = high;
}

export class Crc64 {
  #low = 0;
  #high = 0;

  get value(): bigint {
    return BigInt(this.#high >>> 0) << 32n | BigInt(this.#low >>> 0);
  }

  clone(): Crc64 {
    const copy = new Crc64();
    copy.#low = this.#low;
    copy.#high = this.#high;
    return copy;
  }

  add({ bytes, view }: Region, start: number, end: number): this {
    let low = this.#low;
    let high = this.#high;
    let at = start;
    for (; at + 8 <= end; at += 8) {
      const first = low ^ view.getInt32(at, true);
      const second = high ^ view.getInt32(at + 4, true);
      low = combine(LOW, first, second);
      high = combine(HIGH, first, second);
    }
    for (; at < end; at++) {
      const index = (low ^ bytes[at]) & 0xff;
      low = (low >>> 8 | high << 24) ^ LOW[index];
      high = (high >>> 8) ^ HIGH[index];
    }
    this.#low = low;
    this.#high = high;
    return this;
  }
}

function combine(table: Int32Array, first: number, second: number): number {
  return table[0x700 | first & 0xff] ^ table[0x600 | first >>> 8 & 0xff] ^
    table[0x500 | first >>> 16 & 0xff] ^ table[0x400 | first >>> 24] ^
    table[0x300 | second & 0xff] ^ table[0x200 | second >>> 8 & 0xff] ^
    table[0x100 | second >>> 16 & 0xff] ^ table[second >>> 24];
}

/** Finds a byte, looking at four in each step. */

import type { Region } from "./bytes.ts";

const LOW_BITS = 0x01010101;
const HIGH_BITS = 0x80808080;

/** Where `byte` first occurs in `[start, end)`, or `end`. */
export function findByte(region: Region, start: number, end: number, byte: number): number {
  const { bytes, view } = region;
  const pattern = Math.imul(byte, LOW_BITS);
  let at = start;
  for (; at <= end - 4; at += 4) {
    // Matches become zero bytes, and the first of those is the first that subtracting turns high.
    const word = view.getInt32(at, true) ^ pattern;
    const zeroes = (word - LOW_BITS) & ~word & HIGH_BITS;
    if (zeroes !== 0) return at + ((31 - Math.clz32(zeroes & ~(zeroes - 1))) >> 3);
  }
  while (at < end && bytes[at] !== byte) at++;
  return at;
}

/** A string as a row of bits. Bit 0 is the highest bit of its first byte. */

import type { Slice } from "../../../memory/bytes.ts";
import { CommandError } from "../../errors.ts";
import { parseInteger } from "../../values/integers.ts";

/** Redis's strings end at 512 MiB, and so do ours at the most. */
const MAX_OFFSET = 2 ** 32 - 1;

/** Reads an offset that counts in units of `unitBits`, and returns it in bits. */
export function parseBitOffset(text: Slice, unitBits = 1): number {
  const offset = parseInteger(text) * unitBits;
  if (offset >= 0 && offset <= MAX_OFFSET) return offset;
  throw new CommandError("ERR bit offset is not an integer or out of range");
}

/** The byte at an index, or 0 past the end. */
export function byteAt(value: Slice, index: number): number {
  return index < value.length ? value.at(index) : 0;
}

/** Picks the bit at `offset` out of its byte. */
export function maskOf(offset: number): number {
  return 0x80 >>> (offset & 7);
}

/** How many bits are set from `first` to `last`, both included and within the string. */
export function countOnes(value: Slice, first: number, last: number): number {
  const { view } = value.region;
  const start = value.start + (first >>> 3);
  const end = value.start + (last >>> 3) + 1;
  let count = 0;
  let at = start;
  // Three words make one of sums and one of carries, which saves counting the third.
  for (; at + 12 <= end; at += 12) {
    const third = view.getInt32(at + 8, true);
    const one = view.getInt32(at, true);
    const odd = one ^ view.getInt32(at + 4, true);
    count += onesIn(odd ^ third) + 2 * onesIn((one & ~odd) | (odd & third));
  }
  for (; at < end; at++) count += onesIn(view.getUint8(at));
  return count - onesIn(view.getUint8(start) & ~fromBit(first)) -
    onesIn(view.getUint8(end - 1) & ~upToBit(last));
}

/** The first place from `first` to `last` that holds `bit`, or -1. */
export function findBit(value: Slice, bit: number, first: number, last: number): number {
  const { view } = value.region;
  const unwanted = bit === 1 ? 0 : -1;
  const lastByte = last >>> 3;
  let index = first >>> 3;
  let found = (value.at(index) ^ unwanted) & fromBit(first);
  while (found === 0 && index < lastByte) {
    index++;
    while (index + 4 <= lastByte && view.getInt32(value.start + index, true) === unwanted) {
      index += 4;
    }
    found = (value.at(index) ^ unwanted) & 0xff;
  }
  const offset = index * 8 + Math.clz32(found) - 24;
  return found !== 0 && offset <= last ? offset : -1;
}

/** The bits of a byte from the one at `offset` on. */
function fromBit(offset: number): number {
  return 0xff >>> (offset & 7);
}

/** The bits of a byte up to the one at `offset`, and that one. */
function upToBit(offset: number): number {
  return (0xff80 >>> (offset & 7)) & 0xff;
}

/** Sums the bits in pairs, then in fours, then in bytes. */
function onesIn(word: number): number {
  const pairs = (word - ((word >>> 1) & 0x55555555)) | 0;
  const fours = ((pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333)) | 0;
  return Math.imul((fours + (fours >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

/**
 * The sparse form: runs of registers that are equal.
 *
 *   00nnnnnn            n + 1 registers of 0
 *   01nnnnnn nnnnnnnn   the same, for a long run
 *   1rrrrrnn            n + 1 registers of rank r + 1
 */

import type { Slice } from "../../../memory/bytes.ts";
import { corrupted, HEADER_BYTES, REGISTERS } from "./layout.ts";

const LONG_ZEROES = 0x40;
const RANKED = 0x80;
const MAX_SHORT_ZEROES = 64;

export const MAX_SPARSE_RANK = 32;
export const MAX_RANKED_RUN = 4;

/** What each first byte says of its run's length. A second byte adds to that. */
const LENGTHS = Uint16Array.from({ length: 256 }, (_, code) => {
  if (code >= RANKED) return (code & 3) + 1;
  return code < LONG_ZEROES ? code + 1 : (code & 0x3f) * 256 + 1;
});

/** `code` is the first byte of a run. */
export function runBytes(code: number): number {
  return (code & 0xc0) === LONG_ZEROES ? 2 : 1;
}

export function runRank(code: number): number {
  return code >= RANKED ? ((code >>> 2) & 0x1f) + 1 : 0;
}

/** How many registers the run that starts at `at` has. */
export function runLength(bytes: Uint8Array, at: number): number {
  return LENGTHS[bytes[at]] + (runBytes(bytes[at]) === 2 ? bytes[at + 1] : 0);
}

/** Where a register's run starts, where the run before it does, and its own first register. */
interface RunPlace {
  at: number;
  previousAt: number;
  first: number;
}

const place: RunPlace = { at: 0, previousAt: 0, first: 0 };

/** For a value that starts at byte 0. The result is reused. Refuses a value that ends too soon. */
export function findRun(
  { region: { bytes }, length }: Slice,
  register: number,
): Readonly<RunPlace> {
  let previousAt = HEADER_BYTES;
  let at = HEADER_BYTES;
  let first = 0;
  while (at < length) {
    const code = bytes[at];
    const isLong = runBytes(code) === 2;
    const next = first + LENGTHS[code] + (isLong ? bytes[at + 1] : 0);
    if (next > register) break;
    first = next;
    previousAt = at;
    at += isLong ? 2 : 1;
  }
  if (at + runBytes(bytes[at]) > length) throw corrupted();
  place.at = at;
  place.previousAt = previousAt;
  place.first = first;
  return place;
}

/** Writes a run, unless it has no registers, and returns where it ends. */
export function writeRun(bytes: Uint8Array, at: number, rank: number, length: number): number {
  if (length === 0) return at;
  if (rank > 0) bytes[at] = RANKED | (rank - 1) << 2 | (length - 1);
  else if (length <= MAX_SHORT_ZEROES) bytes[at] = length - 1;
  else {
    bytes[at++] = LONG_ZEROES | (length - 1) >>> 8;
    bytes[at] = length - 1;
  }
  return at + 1;
}

/** Raises each of `ranks` to the value's register, where that is higher. Refuses a damaged value. */
export function mergeSparse({ region, start, length }: Slice, ranks: Uint8Array): void {
  const bytes = region.bytes.subarray(start, start + length);
  let register = 0;
  let at = HEADER_BYTES;
  for (; at < length && register < REGISTERS; at += runBytes(bytes[at])) {
    const rank = runRank(bytes[at]);
    const next = register + runLength(bytes, at);
    for (; rank > 0 && register < next; register++) {
      if (rank > ranks[register]) ranks[register] = rank;
    }
    register = next;
  }
  if (at !== length || register !== REGISTERS) throw corrupted();
}

/** The dense form: six bits for each register, packed from the low bits of each byte upwards. */

import { Slice } from "../../../memory/bytes.ts";
import { HEADER_BYTES, REGISTER_BITS, REGISTERS } from "./layout.ts";

const MASK = (1 << REGISTER_BITS) - 1;

const patch = Slice.of(new Uint8Array(2));

/** Where the two bytes that hold a register start. The last register has no byte after its own. */
export function pairOffset(register: number): number {
  return HEADER_BYTES + (Math.min(register, REGISTERS - 2) * REGISTER_BITS >>> 3);
}

/**
 * The bytes for `pairOffset` that raise a register to `rank`, until the next call, or null if it is
 * that high already.
 */
export function raisingPatch(value: Slice, register: number, rank: number): Slice | null {
  const offset = pairOffset(register);
  const shift = register * REGISTER_BITS - (offset - HEADER_BYTES) * 8;
  const pair = value.region.view.getUint16(value.start + offset, true);
  if (((pair >>> shift) & MASK) >= rank) return null;
  patch.region.view.setUint16(0, pair & ~(MASK << shift) | rank << shift, true);
  return patch;
}

/** Raises each of `ranks` to the value's register, where that is higher. */
export function mergeDense({ region: { view }, start }: Slice, ranks: Uint8Array): void {
  for (let first = 0, at = start + HEADER_BYTES; first < REGISTERS; first += 4, at += 3) {
    const four = view.getUint16(at, true) | view.getUint8(at + 2) << 16;
    ranks[first] = higher(ranks[first], four & MASK);
    ranks[first + 1] = higher(ranks[first + 1], (four >>> 6) & MASK);
    ranks[first + 2] = higher(ranks[first + 2], (four >>> 12) & MASK);
    ranks[first + 3] = higher(ranks[first + 3], four >>> 18);
  }
}

/** Writes every register after the header in `bytes`. */
export function packDense(ranks: Uint8Array, bytes: Uint8Array): void {
  for (let first = 0, at = HEADER_BYTES; first < REGISTERS; first += 4, at += 3) {
    const four = ranks[first] | ranks[first + 1] << 6 | ranks[first + 2] << 12 |
      ranks[first + 3] << 18;
    bytes[at] = four;
    bytes[at + 1] = four >>> 8;
    bytes[at + 2] = four >>> 16;
  }
}

/** With no branch: which of two ranks is higher cannot be predicted. */
function higher(left: number, right: number): number {
  const difference = left - right;
  return left - (difference & (difference >> 31));
}

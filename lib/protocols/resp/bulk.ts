/** Frames an argument that is whole, short and well formed. Any other is for the `Parser`. */

import type { Region } from "../../memory/bytes.ts";

export const NOT_SHORT = -1;

// As little-endian words.
const CRLF = 0x0a0d;
const DOLLAR = 0x24;
const ZERO = 0x30;
const CRLF_BYTES = 2;
/** A length has at most four digits, which keeps it under every limit of the parser. */
const MAX_LINE_BYTES = "$9999\r\n".length;

/**
 * Puts the start and the length of the bulk string at `at` in `into`, from `slot` on. Returns
 * where it ends, or `NOT_SHORT`.
 */
export function readBulk(
  { view }: Region,
  at: number,
  end: number,
  into: Int32Array,
  slot: number,
): number {
  if (at + MAX_LINE_BYTES > end || view.getUint8(at) !== DOLLAR) return NOT_SHORT;
  const line = view.getInt32(at + 1, true);
  let length = 0;
  let digits = 0;
  // After four bytes, zeroes are shifted in, which are no digits.
  for (let rest = line, digit; (digit = (rest & 0xff) - ZERO) >= 0 && digit <= 9; rest >>>= 8) {
    length = (length * 10 + digit) | 0;
    digits++;
  }
  if (digits === 0 || (digits > 1 && (line & 0xff) === ZERO)) return NOT_SHORT;
  const start = at + 1 + digits + CRLF_BYTES;
  const stop = start + length + CRLF_BYTES;
  if (
    stop > end || view.getUint16(start - CRLF_BYTES, true) !== CRLF ||
    view.getUint16(stop - CRLF_BYTES, true) !== CRLF
  ) return NOT_SHORT;
  into[slot] = start;
  into[slot + 1] = length;
  return stop;
}

/** Decimal numbers as bytes. Those that fit a double are read and written without allocating. */

import { Region, Slice } from "../memory/bytes.ts";

const ZERO = 0x30;
const MINUS = 0x2d;

export const MAX_UINT64 = 2n ** 64n - 1n;
/** Enough for any 64-bit integer and its sign. */
export const MAX_DECIMAL_BYTES = 21;
export const NOT_A_NUMBER = -1;

/**
 * Reads digits up to 2^64-1, leading zeroes allowed, or returns `NOT_A_NUMBER`. A result above
 * `Number.MAX_SAFE_INTEGER` is approximate; `exactUnsigned` has the true one.
 */
export function parseUnsigned(text: Slice): number {
  if (text.length === 0) return NOT_A_NUMBER;
  let value = 0;
  for (let index = 0; index < text.length; index++) {
    const digit = text.at(index) - ZERO;
    if (digit < 0 || digit > 9) return NOT_A_NUMBER;
    value = value * 10 + digit;
  }
  return value < 1e19 || (value < 1e20 && exactUnsigned(text) <= MAX_UINT64) ? value : NOT_A_NUMBER;
}

/** The value of text that `parseUnsigned` accepts. */
export function exactUnsigned(text: Slice): bigint {
  return BigInt(text.toLatin1());
}

/** Writes a safe integer and returns where it ends. */
export function writeDecimal(bytes: Uint8Array, start: number, value: number): number {
  if (value < 0) {
    bytes[start] = MINUS;
    return writeDecimal(bytes, start + 1, -value);
  }
  if (value >= 1e9) {
    // Nine digits at a time keeps the divisions below in 32-bit integers.
    const middle = writeDecimal(bytes, start, Math.floor(value / 1e9));
    return writeDigits(bytes, middle, middle + 9, value % 1e9);
  }
  return writeDigits(bytes, start, start + countDigits(value | 0), value);
}

function countDigits(value: number): number {
  if (value < 1e4) return value < 100 ? (value < 10 ? 1 : 2) : value < 1e3 ? 3 : 4;
  return value < 1e6 ? (value < 1e5 ? 5 : 6) : value < 1e7 ? 7 : value < 1e8 ? 8 : 9;
}

function writeDigits(bytes: Uint8Array, start: number, end: number, value: number): number {
  for (let at = end - 1, rest = value >>> 0; at >= start; at--) {
    const tens = (rest / 10) >>> 0;
    bytes[at] = (ZERO + rest - Math.imul(tens, 10)) | 0;
    rest = tens;
  }
  return end;
}

const digits = new Region(new Uint8Array(MAX_DECIMAL_BYTES));
const digitsSlice = new Slice();

/** An integer as text, valid until the next call. */
export function decimal(value: number | bigint): Slice {
  if (typeof value === "bigint") return Slice.of(String(value));
  return digitsSlice.point(digits, 0, writeDecimal(digits.bytes, 0, value));
}

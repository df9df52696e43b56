/** Signed 64-bit integers as Redis reads them: doubles where those are exact, BigInts beyond. */

import type { Slice } from "../../memory/bytes.ts";
import { CommandError, INTEGER_OVERFLOW } from "../errors.ts";

const ZERO = 0x30;
const MINUS = 0x2d;

export const MAX_INT64 = 2n ** 63n - 1n;
export const MIN_INT64 = -(2n ** 63n);

/**
 * Returns NaN unless the text is the one way to write an int64: no space, plus sign or leading zero.
 * A result that is not a safe integer is approximate; `exactInteger` has the true one.
 */
export function parseInteger(text: Slice): number {
  const { region: { view }, start, length } = text;
  if (length === 0 || length > 20) return NaN;
  const end = start + length;
  const first = length > 1 && view.getUint8(start) === MINUS ? start + 1 : start;
  if (length > 1 && view.getUint8(first) === ZERO) return NaN;
  let value = 0;
  for (let at = first; at < end; at++) {
    const digit = view.getUint8(at) - ZERO;
    if (digit < 0 || digit > 9) return NaN;
    value = value * 10 + digit;
  }
  if (value > 9e18 && !isInt64(exactInteger(text))) return NaN;
  return first === start ? value : -value;
}

/** The value of text that `parseInteger` accepts. */
export function exactInteger(text: Slice): bigint {
  return BigInt(text.toLatin1());
}

/** As `parseInteger`, but always exact: a BigInt where a double would not be. */
export function parseInt64(text: Slice): number | bigint {
  const value = parseInteger(text);
  return Math.abs(value) > Number.MAX_SAFE_INTEGER ? exactInteger(text) : value;
}

export function isInt64(value: bigint): boolean {
  return value >= MIN_INT64 && value <= MAX_INT64;
}

/** The exact sum, or Redis's error when it leaves int64. */
export function addInt64(left: number | bigint, right: number | bigint): number | bigint {
  if (typeof left === "number" && typeof right === "number") {
    const sum = left + right;
    if (Math.abs(sum) <= Number.MAX_SAFE_INTEGER) return sum;
  }
  const sum = BigInt(left) + BigInt(right);
  if (isInt64(sum)) return sum;
  throw new CommandError(INTEGER_OVERFLOW);
}

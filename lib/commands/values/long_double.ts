/** The arithmetic of INCRBYFLOAT and its kin: x87 long double, printed as `%.17Lf`. */

import { Slice } from "../../memory/bytes.ts";
import {
  type BinaryFloat,
  exactSum,
  type FloatFormat,
  INFINITE_LITERAL,
  MAX_LITERAL_BYTES,
  parseLiteral,
  round,
  shiftToNearest,
  ZERO_FLOAT,
} from "./binary_float.ts";
import { CommandError, FLOAT_OVERFLOW } from "../errors.ts";

export type LongDouble = BinaryFloat | "infinite";

export const LONG_DOUBLE_ZERO: LongDouble = ZERO_FLOAT;

export const MAX_LONG_DOUBLE: BinaryFloat = { mantissa: 2n ** 64n - 1n, exponent: 16384 - 64 };

const X87: FloatFormat = { mantissaBits: 64, minExponent: -16445, maxExponent: 16384 };
const DECIMALS = 17;

/** Returns null for text that Redis does not take for a float. */
export function parseLongDouble(text: Slice): LongDouble | null {
  if (text.length > MAX_LITERAL_BYTES) return null;
  const literal = text.toLatin1();
  return INFINITE_LITERAL.test(literal) ? "infinite" : parseLiteral(literal, X87);
}

/** The sum as the text that is stored and sent, or Redis's error when it is not finite. */
export function addLongDoubles(left: LongDouble, right: LongDouble): Slice {
  if (left === "infinite" || right === "infinite") throw new CommandError(FLOAT_OVERFLOW);
  const sum = sumOf(left, right);
  if (sum === null) throw new CommandError(FLOAT_OVERFLOW);
  return formatLongDouble(sum);
}

/** Null when it is infinite. */
export function sumOf(left: BinaryFloat, right: BinaryFloat): BinaryFloat | null {
  return round(exactSum(left, right), X87);
}

export function formatLongDouble({ mantissa, exponent }: BinaryFloat): Slice {
  const scaled = shiftToNearest(mantissa * 10n ** BigInt(DECIMALS), -exponent);
  const digits = String(scaled < 0n ? -scaled : scaled).padStart(DECIMALS + 1, "0");
  const fraction = digits.slice(-DECIMALS).replace(/0+$/, "");
  const sign = scaled < 0n ? "-" : "";
  return Slice.of(`${sign}${digits.slice(0, -DECIMALS)}${fraction && "."}${fraction}`);
}

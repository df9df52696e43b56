/** The arithmetic of INCRBYFLOAT and HINCRBYFLOAT: x87 long double, printed as `%.17Lf`. */

import { Slice } from "../../memory/bytes.ts";
import {
  type BinaryFloat,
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
  const exponent = Math.min(left.exponent, right.exponent);
  const aligned = (value: BinaryFloat): bigint =>
    value.mantissa << BigInt(value.exponent - exponent);
  const sum = round({ mantissa: aligned(left) + aligned(right), exponent }, X87);
  if (sum === null) throw new CommandError(FLOAT_OVERFLOW);
  return Slice.of(format(sum));
}

function format({ mantissa, exponent }: BinaryFloat): string {
  const scaled = shiftToNearest(mantissa * 10n ** BigInt(DECIMALS), -exponent);
  const digits = String(scaled < 0n ? -scaled : scaled).padStart(DECIMALS + 1, "0");
  const fraction = digits.slice(-DECIMALS).replace(/0+$/, "");
  return `${scaled < 0n ? "-" : ""}${digits.slice(0, -DECIMALS)}${fraction && "."}${fraction}`;
}

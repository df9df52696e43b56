/** Doubles as Redis reads and writes them. */

import { formatShortest } from "../../base/decimal.ts";
import type { Slice } from "../../memory/bytes.ts";
import { type FloatFormat, INFINITE_LITERAL, parseLiteral } from "./binary_float.ts";

const ZERO = 0x30;
const MINUS = 0x2d;
const POINT = 0x2e;
/** Whole numbers up to this are written in full. */
const MAX_WHOLE = 2 ** 62;
/** This many digits, and the power of ten that scales them, are both exact in a double. */
const EXACT_DIGITS = 15;
const BINARY64: FloatFormat = { mantissaBits: 53, minExponent: -1074, maxExponent: 1024 };
const DECIMAL = /^[+-]?(\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;

/** Returns NaN for text that Redis refuses as a score: not a number, padded, or out of range. */
export function parseDouble(text: Slice): number {
  const value = parseShortDecimal(text);
  return Number.isNaN(value) ? parseText(text.toLatin1(), true) : value;
}

/**
 * As Redis reads the bound of a score range: space may lead, the empty text is 0, and a value out of
 * range becomes infinite or zero. Returns NaN for anything else.
 */
export function parseLooseDouble(text: Slice): number {
  const value = parseShortDecimal(text);
  if (!Number.isNaN(value)) return value;
  const literal = text.toLatin1().split("\0", 1)[0];
  return literal === "" ? 0 : parseText(literal.replace(/^[ \t-\r]+/, ""), false);
}

/** In the fewest digits that read back as it, or as `inf` or `-inf`. */
export function formatDouble(value: number): string {
  if (value < 0 || Object.is(value, -0)) return `-${formatDouble(-value)}`;
  if (!Number.isFinite(value)) return Number.isNaN(value) ? "nan" : "inf";
  if (Number.isSafeInteger(value) || (value < 1e4 && value >= 1e-3)) return String(value);
  const isWhole = Number.isInteger(value) && value <= MAX_WHOLE;
  return isWhole ? String(BigInt(value)) : formatShortest(value);
}

/** The usual case, without a string. NaN means that the text needs a closer look. */
function parseShortDecimal(text: Slice): number {
  const negative = text.length > 0 && text.at(0) === MINUS;
  let value = 0;
  let digits = 0;
  let scale = 0;
  for (let index = negative ? 1 : 0; index < text.length; index++) {
    const digit = text.at(index) - ZERO;
    if (digit === POINT - ZERO && scale === 0) {
      scale = 1;
      continue;
    }
    if (digit < 0 || digit > 9 || ++digits > EXACT_DIGITS) return NaN;
    value = value * 10 + digit;
    scale *= 10;
  }
  if (digits === 0) return NaN;
  if (scale > 1) value /= scale;
  return negative ? -value : value;
}

function parseText(literal: string, checksRange: boolean): number {
  const sign = literal.startsWith("-") ? -1 : 1;
  if (INFINITE_LITERAL.test(literal)) return sign * Infinity;
  const digits = DECIMAL.exec(literal)?.[1];
  if (digits === undefined) {
    const exact = parseLiteral(literal, BINARY64);
    return exact === null ? NaN : sign * Math.abs(Number(exact.mantissa)) * 2 ** exact.exponent;
  }
  const value = Number(literal);
  const isOutOfRange = !Number.isFinite(value) || (value === 0 && /[1-9]/.test(digits));
  return checksRange && isOutOfRange ? NaN : value;
}

/** Exact binary floating point on BigInts, for the C formats that JavaScript does not have. */

/** The value `mantissa × 2^exponent`. */
export interface BinaryFloat {
  readonly mantissa: bigint;
  readonly exponent: number;
}

export interface FloatFormat {
  readonly mantissaBits: number;
  /** The least positive value is 2 to this power. */
  readonly minExponent: number;
  /** Finite values are below 2 to this power. */
  readonly maxExponent: number;
}

export const ZERO_FLOAT: BinaryFloat = { mantissa: 0n, exponent: 0 };

const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i;
const HEXADECIMAL = /^([+-]?)0x(?=\.?[\da-f])([\da-f]*)(?:\.([\da-f]*))?(?:p([+-]?\d+))?$/i;
/** Beyond this, any literal short enough to be read is out of every format's range. */
const MAX_POWER = 50_000;

export const INFINITE_LITERAL = /^[+-]?inf(inity)?$/i;
/** Redis reads no longer text as a long double. */
export const MAX_LITERAL_BYTES = 5 * 1024 - 1;

/** Reads a finite C literal, or returns null for other text and for what overflows or underflows. */
export function parseLiteral(text: string, format: FloatFormat): BinaryFloat | null {
  if (text.length > MAX_LITERAL_BYTES) return null;
  const hexadecimal = HEXADECIMAL.exec(text);
  const match = hexadecimal ?? DECIMAL.exec(text);
  if (match === null) return null;
  const [, sign, whole, fraction = "", written = "0"] = match;
  const digits = BigInt(`${hexadecimal ? "0x" : ""}${whole}${fraction}`) *
    (sign === "-" ? -1n : 1n);
  if (digits === 0n) return ZERO_FLOAT;
  const power = Number(written) - fraction.length * (hexadecimal ? 4 : 1);
  if (Math.abs(power) > MAX_POWER) return null;
  const value = round(
    hexadecimal ? { mantissa: digits, exponent: power } : timesPowerOfTen(digits, power, format),
    format,
  );
  return value?.mantissa === 0n ? null : value;
}

/** The nearest value of the format, ties to even, or null when that is infinite. */
export function round(value: BinaryFloat, format: FloatFormat): BinaryFloat | null {
  if (value.mantissa === 0n) return ZERO_FLOAT;
  const excessBits = bitLength(value.mantissa) - format.mantissaBits;
  const shift = Math.max(excessBits, format.minExponent - value.exponent, 0);
  const mantissa = shiftToNearest(value.mantissa, shift);
  const exponent = value.exponent + shift;
  return bitLength(mantissa) + exponent > format.maxExponent ? null : { mantissa, exponent };
}

export function negate({ mantissa, exponent }: BinaryFloat): BinaryFloat {
  return { mantissa: -mantissa, exponent };
}

export function exactSum(left: BinaryFloat, right: BinaryFloat): BinaryFloat {
  const exponent = Math.min(left.exponent, right.exponent);
  const aligned = (value: BinaryFloat): bigint =>
    value.mantissa << BigInt(value.exponent - exponent);
  return { mantissa: aligned(left) + aligned(right), exponent };
}

export function isLess(left: BinaryFloat, right: BinaryFloat): boolean {
  return exactSum(left, negate(right)).mantissa < 0n;
}

/** Divides by 2^bits and rounds to the nearest integer, ties to even. `bits` may be negative. */
export function shiftToNearest(value: bigint, bits: number): bigint {
  const shift = BigInt(bits);
  const floor = value >> shift;
  if (bits <= 0) return floor;
  const twiceRest = (value - (floor << shift)) * 2n;
  const unit = 1n << shift;
  return twiceRest > unit || (twiceRest === unit && (floor & 1n) === 1n) ? floor + 1n : floor;
}

/** Exact, or else with spare bits of which the last is set, so that it rounds as if it were. */
function timesPowerOfTen(digits: bigint, power: number, format: FloatFormat): BinaryFloat {
  const scale = 5n ** BigInt(Math.abs(power));
  if (power >= 0) return { mantissa: digits * scale, exponent: power };
  const extraBits = bitLength(scale) + format.mantissaBits + 2;
  const dividend = digits << BigInt(extraBits);
  const rest = dividend % scale;
  const inexact = rest > 0n ? 1n : rest < 0n ? -1n : 0n;
  return { mantissa: dividend / scale * 2n + inexact, exponent: power - extraBits - 1 };
}

function bitLength(value: bigint): number {
  return value === 0n ? 0 : (value < 0n ? -value : value).toString(2).length;
}

import { formatGeneral } from "../../base/decimal.ts";

const POWERS_OF_TEN = Array.from({ length: 18 }, (_, exponent) => 10 ** exponent);

/** C's `%.<precision>g`, for a precision of at most 17. */
export function formatNumber(value: number, precision: number): string {
  if (Number.isSafeInteger(value) && Math.abs(value) < POWERS_OF_TEN[precision]) {
    return Object.is(value, -0) ? "-0" : String(value);
  }
  if (Number.isFinite(value)) return formatGeneral(value, precision);
  return Number.isNaN(value) ? "nan" : value < 0 ? "-inf" : "inf";
}

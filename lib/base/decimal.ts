/** The two ways in which Redis and Lua write numbers: C's `%g`, and the fewest digits. */

/** Writes a finite number with at most `precision` significant digits. */
export function formatGeneral(value: number, precision: number): string {
  if (value < 0 || Object.is(value, -0)) return `-${formatGeneral(-value, precision)}`;
  const [mantissa, power] = toScientific(value, precision).split("e");
  const digits = mantissa.replace(".", "");
  const exponent = Number(power);
  if (exponent < -4 || exponent >= precision) {
    return `${withPoint(digits, 1)}e${power[0]}${power.slice(1).padStart(2, "0")}`;
  }
  return withPoint("0".repeat(Math.max(-exponent, 0)) + digits, Math.max(exponent, 0) + 1);
}

/** Writes a finite number in the fewest digits that read back as it, laid out as by Redis's `fpconv`. */
export function formatShortest(value: number): string {
  if (value < 0 || Object.is(value, -0)) return `-${formatShortest(-value)}`;
  const scientific = value.toExponential();
  const [mantissa, power] = scientific.split("e");
  const digits = mantissa.replace(".", "");
  const exponent = Number(power);
  const zeroes = exponent + 1 - digits.length;
  if (zeroes >= 0) return zeroes < 8 ? digits + "0".repeat(zeroes) : scientific;
  if (zeroes <= -7 && Math.abs(exponent) >= 4) return scientific;
  return withPoint("0".repeat(Math.max(-exponent, 0)) + digits, Math.max(exponent, 0) + 1);
}

/** JavaScript rounds an exact tie up, and C to the even digit. */
function toScientific(value: number, precision: number): string {
  const longer = value.toExponential(precision);
  const isEvenTie = /[02468]\.?5e/.test(longer) &&
    /^50+e/.test(value.toExponential(100).slice(precision + 1));
  return isEvenTie ? longer.replace("5e", "e") : value.toExponential(precision - 1);
}

function withPoint(digits: string, wholeDigits: number): string {
  const fraction = digits.slice(wholeDigits).replace(/0+$/, "");
  return `${digits.slice(0, wholeDigits)}${fraction && "."}${fraction}`;
}

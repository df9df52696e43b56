/** memcached's counters: uint64s that wrap on the way up and stop at 0 on the way down. */

import { Slice } from "../../memory/bytes.ts";
import { decimal, NOT_A_NUMBER, parseUnsigned } from "../../buffers/numbers.ts";
import { unsignedSum } from "../text/unsigned_sum.ts";

const PLUS = 0x2b;

const digits = new Slice();

/** The digits of `value + sign * delta`, until the next call, or null if the value is no counter. */
export function changedCounter(value: Slice, delta: Slice, sign: 1 | -1): Slice | null {
  if (parseUnsigned(digitsOf(value)) === NOT_A_NUMBER) return null;
  const sum = unsignedSum(digits, delta, sign);
  const wrapped = typeof sum === "bigint" ? BigInt.asUintN(64, sum) : sum;
  return decimal(sum < 0 ? 0 : wrapped);
}

/** memcached pads counters with spaces, and values copied from it still have them. */
function digitsOf(value: Slice): Slice {
  let from = 0;
  while (from < value.length && isSpace(value.at(from))) from++;
  if (from < value.length && value.at(from) === PLUS) from++;
  let to = from;
  while (to < value.length && !isSpace(value.at(to))) to++;
  return digits.point(value.region, value.start + from, to - from);
}

function isSpace(byte: number): boolean {
  return byte === 0x20 || (byte >= 0x09 && byte <= 0x0d);
}

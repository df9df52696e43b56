/** memcached's counters: uint64s that wrap on the way up and stop at 0 on the way down. */

import { Slice } from "../../memory/bytes.ts";
import type { Key } from "../../store/mod.ts";
import { setString } from "../../store/types/string/mod.ts";
import { decimal } from "../numbers.ts";
import { unsignedSum } from "../unsigned_sum.ts";
import { readUnsigned } from "./arguments.ts";

const digits = new Slice();

/** Adds `sign * delta` to a locked key that holds a string. Its flags stay. */
export function changeCounter(key: Key, delta: Slice, sign: 1 | -1, deadline: number): void {
  readUnsigned(firstWord(key.value), "cannot increment or decrement non-numeric value");
  const sum = unsignedSum(digits, delta, sign);
  const wrapped = typeof sum === "bigint" ? BigInt.asUintN(64, sum) : sum;
  setString(key, decimal(sum < 0 ? 0 : wrapped), deadline, key.flags);
}

/** memcached pads counters with spaces, and values copied from it still have them. */
function firstWord(value: Slice): Slice {
  let from = 0;
  while (from < value.length && isSpace(value.at(from))) from++;
  let to = from;
  while (to < value.length && !isSpace(value.at(to))) to++;
  return digits.point(value.region, value.start + from, to - from);
}

function isSpace(byte: number): boolean {
  return byte === 0x20 || (byte >= 0x09 && byte <= 0x0d);
}

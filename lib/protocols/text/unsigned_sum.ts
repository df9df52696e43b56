/** Exact arithmetic on counters kept as decimal text. */

import type { Slice } from "../../memory/bytes.ts";
import { exactUnsigned, parseUnsigned } from "../../buffers/numbers.ts";

/**
 * `left + sign * right`, for texts that `parseUnsigned` accepts. It is a bigint only when a double
 * would round. What to do outside uint64 is the protocol's rule.
 */
export function unsignedSum(left: Slice, right: Slice, sign: 1 | -1 = 1): number | bigint {
  const first = parseUnsigned(left);
  const second = parseUnsigned(right);
  if (Number.isSafeInteger(first + second)) return first + sign * second;
  return exactUnsigned(left) + BigInt(sign) * exactUnsigned(right);
}

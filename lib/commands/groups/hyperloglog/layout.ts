/**
 * A HyperLogLog is a string, laid out as Redis lays it out, so that either server can go on counting
 * in a value that the other made.
 *
 *   | "HYLL" | form u8 | unused 3 | cached count u64, little-endian | 16,384 registers … |
 *
 * The count's highest bit says that it is out of date. An element's hash picks a register, which
 * keeps the highest rank that it has been offered. See `dense.ts` and `sparse.ts` for the two forms.
 */

import type { Slice } from "../../../memory/bytes.ts";
import { type Key, ValueType } from "../../../store/mod.ts";
import { CommandError } from "../../errors.ts";

export const INDEX_BITS = 14;
export const REGISTERS = 1 << INDEX_BITS;
export const REGISTER_BITS = 6;

/** "HYLL", as one big-endian word. */
export const MAGIC = 0x48594c4c;
export const FORM_AT = 4;
export const COUNT_AT = 8;
/** The count's last byte, and the bit of it that is set when the count is out of date. */
export const STALE_AT = 15;
export const STALE = 0x80;
export const HEADER_BYTES = 16;
export const DENSE_BYTES = HEADER_BYTES + REGISTERS * REGISTER_BITS / 8;

export const Form = { Dense: 0, Sparse: 1 } as const;

/** As `key.holds`, and refuses a string that is no HyperLogLog. */
export function holdsCounter(key: Key): boolean {
  if (!key.holds(ValueType.String)) return false;
  const { value } = key;
  const isValid = value.length >= HEADER_BYTES &&
    value.region.view.getUint32(value.start) === MAGIC &&
    (isDense(value) ? value.length === DENSE_BYTES : value.at(FORM_AT) === Form.Sparse);
  if (isValid) return true;
  throw new CommandError("WRONGTYPE Key is not a valid HyperLogLog string value.");
}

export function isDense(value: Slice): boolean {
  return value.at(FORM_AT) === Form.Dense;
}

export function isCountStale(value: Slice): boolean {
  return (value.at(STALE_AT) & STALE) !== 0;
}

export function corrupted(): CommandError {
  return new CommandError("INVALIDOBJ Corrupted HLL object detected");
}

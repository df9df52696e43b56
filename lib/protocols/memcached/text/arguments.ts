/** Reads a command's numbers by memcached's rules. Each throws a `CLIENT_ERROR` with its `cause`. */

import type { Slice } from "../../../memory/bytes.ts";
import { NOT_A_NUMBER, parseUnsigned } from "../../../buffers/numbers.ts";
import { LONG_AGO } from "../exptime.ts";
import { BAD_FORMAT, clientError } from "./errors.ts";

const PLUS = 0x2b;
const MINUS = 0x2d;
const MAX_UINT32 = 2 ** 32 - 1;
const MAX_DATA_BYTES = 2 ** 31 - 3;

export const BAD_EXPTIME = "invalid exptime argument";

/** Narrows `word` to what follows its first byte. */
export function dropFirstByte(word: Slice): Slice {
  return word.point(word.region, word.start + 1, word.length - 1);
}

/** A uint64, approximate above 2^53. `word` is left holding just its digits. */
export function readUnsigned(word: Slice, cause: string): number {
  if (word.length > 1 && word.at(0) === PLUS) dropFirstByte(word);
  const value = parseUnsigned(word);
  if (value === NOT_A_NUMBER) throw clientError(cause);
  return value;
}

export function readUint32(word: Slice, cause: string): number {
  const value = readUnsigned(word, cause);
  if (value > MAX_UINT32) throw clientError(cause);
  return value;
}

/** The length of a data block. */
export function readLength(word: Slice): number {
  const value = readUnsigned(word, BAD_FORMAT);
  if (value > MAX_DATA_BYTES) throw clientError(BAD_FORMAT);
  return value | 0;
}

export function readExptime(word: Slice, cause: string): number {
  if (word.length < 2 || word.at(0) !== MINUS) return readUint32(word, cause);
  return readUnsigned(dropFirstByte(word), cause) === 0 ? 0 : LONG_AGO;
}

/** Ids and counters as the stream commands take them. */

import { Slice } from "../../../memory/bytes.ts";
import { MAX_DELIVERIES, MAX_ID, MIN_ID, StreamId } from "../../../store/types/stream/mod.ts";
import {
  exactUnsigned,
  MAX_UINT64,
  NOT_A_NUMBER,
  parseUnsigned,
} from "../../../buffers/numbers.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError } from "../../errors.ts";

const INVALID_ID = "ERR Invalid stream ID specified as stream command argument";

const MAX_ID_BYTES = 127;
const [DASH, PLUS, STAR, OPEN] = new TextEncoder().encode("-+*(");

const half = new Slice();
const inner = new Slice();

/** Reads `ms-sequence` or `ms` into `id`. Returns false if the text is neither. */
export function readId(text: Slice, id: StreamId, missingSequence: number | bigint = 0): boolean {
  if (text.length > MAX_ID_BYTES) return false;
  let dash = 0;
  while (dash < text.length && text.at(dash) !== DASH) dash++;
  const ms = readHalf(text, 0, dash);
  const sequence = dash < text.length ? readHalf(text, dash + 1, text.length) : missingSequence;
  if (ms === NOT_A_NUMBER || sequence === NOT_A_NUMBER) return false;
  id.set(ms, sequence);
  return true;
}

/** As `readId`, and refuses what is no id. */
export function parseId(text: Slice, id: StreamId, missingSequence: number | bigint = 0): StreamId {
  if (!readId(text, id, missingSequence)) throw new CommandError(INVALID_ID);
  return id;
}

/** As `parseId`, or `-` and `+` for the lowest and the highest. */
export function parseIdOrEnd(
  text: Slice,
  id: StreamId,
  missingSequence: number | bigint = 0,
): StreamId {
  if (text.isWord("-")) return id.copy(MIN_ID);
  return text.isWord("+") ? id.copy(MAX_ID) : parseId(text, id, missingSequence);
}

/** XADD's id, in which the sequence may be `*`. Returns whether the sequence was given. */
export function parseNewId(text: Slice, id: StreamId): boolean {
  const dash = text.length - 2;
  if (dash < 0 || text.at(dash) !== DASH || text.at(dash + 1) !== STAR) {
    parseId(text, id);
    return true;
  }
  const ms = text.length > MAX_ID_BYTES ? NOT_A_NUMBER : readHalf(text, 0, dash);
  if (ms === NOT_A_NUMBER) throw new CommandError(INVALID_ID);
  id.set(ms, 0);
  return false;
}

/** The first id of a range. After `(` the id itself is left out. */
export function parseStart(text: Slice, id: StreamId): StreamId {
  if (!isExclusive(text)) return parseIdOrEnd(text, id);
  if (parseId(afterFirst(text), id).increment()) return id;
  throw new CommandError("ERR invalid start ID for the interval");
}

/** The last id of a range. */
export function parseEnd(text: Slice, id: StreamId): StreamId {
  if (!isExclusive(text)) return parseIdOrEnd(text, id, MAX_UINT64);
  if (parseId(afterFirst(text), id, MAX_UINT64).decrement()) return id;
  throw new CommandError("ERR invalid end ID for the interval");
}

/** A value for one of a stream's counters, which are kept as doubles and must stay exact. */
export function parseCounter(call: CommandCall, index: number, error?: string): number {
  const value = call.integer(index, error);
  if (value <= Number.MAX_SAFE_INTEGER) return value;
  throw new CommandError(
    `ERR value is out of range, a stream's counters go up to ${Number.MAX_SAFE_INTEGER}`,
  );
}

export function parseDeliveries(call: CommandCall, index: number, error?: string): number {
  const value = call.integer(index, error);
  return value > Number.MAX_SAFE_INTEGER ? MAX_DELIVERIES : value;
}

/** Like Redis, it lets white space and a plus sign come before the digits. */
function readHalf(text: Slice, from: number, to: number): number | bigint {
  while (from < to && isSpace(text.at(from))) from++;
  if (from < to && text.at(from) === PLUS) from++;
  const value = parseUnsigned(half.point(text.region, text.start + from, to - from));
  const exact = value > Number.MAX_SAFE_INTEGER ? exactUnsigned(half) : value;
  // XADD's buffer can be huge, and must not be kept alive from here.
  half.clear();
  return exact;
}

function isSpace(byte: number): boolean {
  return byte === 0x20 || (byte >= 0x09 && byte <= 0x0d);
}

function isExclusive(text: Slice): boolean {
  return text.length > 1 && text.at(0) === OPEN;
}

function afterFirst({ region, start, length }: Slice): Slice {
  return inner.point(region, start + 1, length - 1);
}

/** Ids and entries in replies. */

import { Region, Slice } from "../../../memory/bytes.ts";
import {
  type EntryCursor,
  MAX_DELIVERIES,
  MAX_ID,
  type StreamId,
} from "../../../store/types/stream/mod.ts";
import { MAX_DECIMAL_BYTES, writeDecimal } from "../../../buffers/numbers.ts";
import { MAX_INT64 } from "../../values/integers.ts";
import type { Reply } from "../../values/reply.ts";

const DASH = 0x2d;

const digits = new Region(new Uint8Array(MAX_DECIMAL_BYTES * 2));
const text = new Slice();
/** The time that is in `digits`, and where its dash is. Neighbouring ids mostly share their time. */
const written = { ms: NaN, dash: 0 };

export function writeId(reply: Reply, id: StreamId): void {
  const { ms, sequence } = id;
  if (typeof ms !== "number" || typeof sequence !== "number") return reply.latin1(id.toString());
  if (ms !== written.ms) {
    written.ms = ms;
    written.dash = writeDecimal(digits.bytes, 0, ms);
    digits.bytes[written.dash] = DASH;
  }
  reply.bulk(text.point(digits, 0, writeDecimal(digits.bytes, written.dash + 1, sequence)));
}

export function writeIds(reply: Reply, ids: readonly StreamId[]): void {
  reply.array(ids.length);
  for (const id of ids) writeId(reply, id);
}

export function writeDeliveries(reply: Reply, count: number): void {
  reply.integer(count === MAX_DELIVERIES ? MAX_INT64 : count);
}

/** The entry that the cursor is on, in an array that has room for `extra` more replies. */
export function writeEntry(reply: Reply, cursor: EntryCursor, extra = 0): void {
  const fields = cursor.fields();
  reply.array(2 + extra);
  writeId(reply, cursor.id);
  reply.array(fields.count);
  for (let index = 0; index < fields.count; index++) reply.bulk(fields.next());
}

/**
 * An array of up to `limit` entries, from the one that the cursor is on as far as the id `last`,
 * which lies behind it with a `direction` of -1. Returns how many there were.
 */
export function writeEntries(
  reply: Reply,
  cursor: EntryCursor,
  limit: number,
  last: StreamId = MAX_ID,
  direction: 1 | -1 = 1,
): number {
  const deferred = reply.defer();
  let count = 0;
  while (cursor.id.compare(last) * direction <= 0) {
    writeEntry(reply, cursor);
    if (++count === limit || !(direction > 0 ? cursor.next() : cursor.previous())) break;
  }
  reply.finishArray(deferred, count);
  return count;
}

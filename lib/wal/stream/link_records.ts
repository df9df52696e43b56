/**
 * The payloads that only replicas get.
 *
 *   Start    | history id 20 | offset f64 | last CAS version f64 | 1 if a snapshot follows, u8 |
 *   Message  | the caller's kind u8 | channel's length u32 | channel | message |
 */

import { Buffer } from "node:buffer";
import { Slice } from "../../memory/bytes.ts";
import { HISTORY_ID_BYTES, type StreamPosition } from "../append/backlog.ts";
import { decodeNumbers, LINK_ONLY, OutgoingRecord, RecordKind, viewOf } from "../format/record.ts";

const SNAPSHOT_FLAG_AT = HISTORY_ID_BYTES + 16;
const CHANNEL_AT = 5;
/** A replica counts on from above its primary's CAS versions, so these must leave it room. */
const MAX_VERSION = 2 ** 51;

export interface LinkStart extends StreamPosition {
  readonly lastVersion: number;
  readonly hasSnapshot: boolean;
}

/** The kind is a byte that the publisher chooses, to tell one family of channels from another. */
export type Message = [kind: number, channel: Slice, message: Slice];

export function encodeStart(start: LinkStart): OutgoingRecord {
  const payload = Buffer.alloc(SNAPSHOT_FLAG_AT + 1);
  payload.write(start.historyId, "hex");
  payload.writeDoubleLE(start.offset, HISTORY_ID_BYTES);
  payload.writeDoubleLE(start.lastVersion, HISTORY_ID_BYTES + 8);
  payload[SNAPSHOT_FLAG_AT] = Number(start.hasSnapshot);
  return OutgoingRecord.of(RecordKind.Start | LINK_ONLY, payload);
}

export function decodeStart(payload: Slice): LinkStart | null {
  if (payload.length !== SNAPSHOT_FLAG_AT + 1) return null;
  const bytes = Buffer.from(viewOf(payload));
  const numbers = decodeNumbers(Slice.of(bytes.subarray(HISTORY_ID_BYTES, SNAPSHOT_FLAG_AT)), 2);
  if (numbers === null || numbers[1] > MAX_VERSION) return null;
  return {
    historyId: bytes.toString("hex", 0, HISTORY_ID_BYTES),
    offset: numbers[0],
    lastVersion: numbers[1],
    hasSnapshot: bytes[SNAPSHOT_FLAG_AT] === 1,
  };
}

/** The record has its own copy of the bytes. */
export function encodeMessage(kind: number, channel: Slice, message: Slice): OutgoingRecord {
  const payload = Buffer.allocUnsafe(CHANNEL_AT + channel.length + message.length);
  payload[0] = kind;
  payload.writeUint32LE(channel.length, 1);
  payload.set(viewOf(channel), CHANNEL_AT);
  payload.set(viewOf(message), CHANNEL_AT + channel.length);
  return OutgoingRecord.of(RecordKind.Message, payload);
}

export function decodeMessage({ region, start, length }: Slice): Message | null {
  if (length < CHANNEL_AT) return null;
  const channelBytes = region.view.getUint32(start + 1, true);
  const messageAt = CHANNEL_AT + channelBytes;
  if (messageAt > length) return null;
  return [
    region.bytes[start],
    new Slice().point(region, start + CHANNEL_AT, channelBytes),
    new Slice().point(region, start + messageAt, length - messageAt),
  ];
}

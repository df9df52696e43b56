/**
 * Where the data stands in the stream of changes that replicas read. In a file, the last record of each
 * unit ends with its place, so a restart finds both or neither. It is read from its last byte back:
 *
 *   | effects … | history id 20, if it has changed | offset f64 | flags 1 |
 */

import { Buffer } from "node:buffer";
import type { Slice } from "../../memory/bytes.ts";

const ID_BYTES = 20;
const SHORT_PLACE_BYTES = 9;
export const MAX_PLACE_BYTES = ID_BYTES + SHORT_PLACE_BYTES;

const Flag = { NamesHistory: 1, Follows: 2, WasStreamed: 4 } as const;
const ALL_FLAGS = Flag.NamesHistory | Flag.Follows | Flag.WasStreamed;

export interface Place {
  /** 40 hexadecimal digits, or null for those of the place before. */
  readonly historyId: string | null;
  readonly offset: number;
  /** Whether the history is another server's. */
  readonly follows: boolean;
  /** Whether the unit's records, without the place, are those that end at `offset` in the stream. */
  readonly wasStreamed: boolean;
}

export function encodePlace({ historyId, offset, follows, wasStreamed }: Place): Uint8Array {
  const bytes = Buffer.allocUnsafe(historyId === null ? SHORT_PLACE_BYTES : MAX_PLACE_BYTES);
  if (historyId !== null) bytes.write(historyId, "hex");
  bytes.writeDoubleLE(offset, bytes.length - SHORT_PLACE_BYTES);
  bytes[bytes.length - 1] = (historyId === null ? 0 : Flag.NamesHistory) |
    (follows ? Flag.Follows : 0) | (wasStreamed ? Flag.WasStreamed : 0);
  return bytes;
}

/** How many bytes at the end of the payload are its place. */
export function placeBytesOf({ region, start, length }: Slice): number {
  return region.bytes[start + length - 1] & Flag.NamesHistory ? MAX_PLACE_BYTES : SHORT_PLACE_BYTES;
}

/** The place that a payload ends with, or null if that is malformed. */
export function decodePlace(payload: Slice): Place | null {
  if (payload.length < placeBytesOf(payload)) return null;
  const { bytes, view } = payload.region;
  const offsetAt = payload.start + payload.length - SHORT_PLACE_BYTES;
  const offset = view.getFloat64(offsetAt, true);
  const flags = bytes[offsetAt + 8];
  if (flags > ALL_FLAGS || !Number.isSafeInteger(offset) || offset < 0) return null;
  return {
    historyId: flags & Flag.NamesHistory
      ? bytes.slice(offsetAt - ID_BYTES, offsetAt).toHex()
      : null,
    offset,
    follows: (flags & Flag.Follows) !== 0,
    wasStreamed: (flags & Flag.WasStreamed) !== 0,
  };
}

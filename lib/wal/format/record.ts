/**
 * The frame around each record, in a file and on the way to a replica alike; docs/persistence.md is
 * the specification.
 *
 *   | length 4 | kind 1 | payload's CRC-32 4 | position 8 | CRC-32 of these 4 | payload | end mark 1 |
 *
 * The position says where the record belongs: its offset in the file, or in the stream of changes. So
 * one that is cut out, repeated or moved is noticed, and putting a record elsewhere means stamping its
 * header again, but not reading its payload. Format 1 has no position.
 *
 * The length has a checksum of its own, so a damaged one cannot pass for a file that ends early. The
 * end mark is not zero, so a whole record cannot pass for one that a power cut left zero-filled.
 */

import { Region, type Slice } from "../../memory/bytes.ts";
import { checksum, checksumOfParts } from "./checksum.ts";

export const FORMAT_VERSION = 2;

/** Byte offsets in a record's header. */
export const RecordField = {
  Length: 0,
  Kind: 4,
  PayloadChecksum: 5,
  Position: 9,
  Checksum: 17,
} as const;
export const RECORD_HEADER_BYTES = RecordField.Checksum + 4;
export const FORMAT_1_RECORD_HEADER_BYTES = RecordField.Position + 4;
export const END_MARK = 0xa5;
/** What a record takes beyond its payload. */
export const FRAME_BYTES = RECORD_HEADER_BYTES + 1;

export const RecordKind = {
  /** Effects that end on the boundary of a unit. */
  Whole: 1,
  /** Effects that count only once a `Whole` record follows. */
  Partial: 2,
  /** In a file. A float64: no CAS version above it has been handed out. */
  Versions: 3,
  /** In a file. Empty. A compacted log starts with it, and lacks keys until `CopyEnds`. */
  CopyBegins: 4,
  /** Empty. Every key has been copied. */
  CopyEnds: 5,
  /** In a file. A float64: about the most accounted bytes that have been in use. */
  Usage: 6,
  /** To a replica: a published message. */
  Message: 7,
  /** To a replica: the first record of a link. */
  Start: 8,
  /** To a replica. Empty. The link is alive, and has nothing to carry. */
  Heartbeat: 9,
} as const;

/** Added to the kind of a record that is for one replica alone, and so takes up no stream offsets. */
export const LINK_ONLY = 0x80;

/** Something in a log or a stream that no crash explains. */
export class Damage extends Error {
  constructor(readonly offset: number, cause: string) {
    super(cause);
  }
}

/** A record that is yet to be written, perhaps to several places. */
export class OutgoingRecord {
  /** Frames a payload that lies in several places, and must stay there until it is written. */
  static of(kind: number, ...payload: Uint8Array[]): OutgoingRecord {
    const parts = payload.filter((part) => part.length > 0);
    const header = new Region(new Uint8Array(RECORD_HEADER_BYTES));
    const length = parts.reduce((sum, part) => sum + part.length, 0);
    describePayload(header, kind, length, checksumOfParts(parts));
    return new OutgoingRecord(header, [header.bytes, ...parts, Uint8Array.of(END_MARK)]);
  }

  /** Frames, in one piece, a payload that lies `RECORD_HEADER_BYTES` into `region`. */
  static inPlace(region: Region, kind: number, length: number): OutgoingRecord {
    describePayload(region, kind, length, checksum(region.bytes, RECORD_HEADER_BYTES, length));
    region.bytes[RECORD_HEADER_BYTES + length] = END_MARK;
    return new OutgoingRecord(region, [region.bytes.subarray(0, length + FRAME_BYTES)]);
  }

  /** A record, in one piece, whose payload is these float64. */
  static ofNumbers(kind: number, ...numbers: number[]): OutgoingRecord {
    const region = new Region(new Uint8Array(FRAME_BYTES + numbers.length * 8));
    for (const [index, number] of numbers.entries()) {
      region.view.setFloat64(RECORD_HEADER_BYTES + index * 8, number, true);
    }
    return OutgoingRecord.inPlace(region, kind, numbers.length * 8);
  }

  private constructor(
    private readonly header: Region,
    private readonly pieces: readonly Uint8Array[],
  ) {}

  /** The record's bytes for this position. They hold until the next call. */
  at(position: number): readonly Uint8Array[] {
    stampPosition(this.header, 0, position);
    return this.pieces;
  }
}

/** Makes the record that starts at `start` in `region` belong at `position`. */
export function stampPosition({ bytes, view }: Region, start: number, position: number): void {
  view.setFloat64(start + RecordField.Position, position, true);
  view.setUint32(start + RecordField.Checksum, checksum(bytes, start, RecordField.Checksum), true);
}

/** The payload of `ofNumbers`, or null unless it is `count` whole numbers. */
export function decodeNumbers({ region, start, length }: Slice, count: number): number[] | null {
  if (length !== count * 8) return null;
  const numbers = Array.from(
    { length: count },
    (_, index) => region.view.getFloat64(start + index * 8, true),
  );
  return numbers.every((number) => Number.isSafeInteger(number) && number >= 0) ? numbers : null;
}

/** A slice's bytes, where they lie. */
export function viewOf({ region, start, length }: Slice): Uint8Array {
  return region.bytes.subarray(start, start + length);
}

function describePayload({ bytes, view }: Region, kind: number, length: number, crc: number): void {
  view.setUint32(RecordField.Length, length, true);
  bytes[RecordField.Kind] = kind;
  view.setUint32(RecordField.PayloadChecksum, crc, true);
}

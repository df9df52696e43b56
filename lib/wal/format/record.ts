/**
 * The frame around each record, in a file and on the way to a replica alike; docs/formats.md is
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
import { MAX_PLACE_BYTES } from "./place.ts";

export const FORMAT_VERSION = 3;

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
/** What a buffer needs beyond a payload that is framed where it lies. */
export const FRAME_ROOM_BYTES = FRAME_BYTES + MAX_PLACE_BYTES;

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
  /** In a file. A float64: about how many accounted bytes are in use. */
  Usage: 6,
  /** To a replica: a published message. */
  Message: 7,
  /** To a replica: the first record of a link. */
  Start: 8,
  /** To a replica. The link is alive, and has nothing to carry. It also stands in for a lost message. */
  Heartbeat: 9,
  /** In a file. All of the server's notes: see append/notes.ts. */
  Notes: 10,
  /** In a file. As `Whole`, but the effects, which may be none, are followed by a place: see place.ts. */
  Placed: 11,
  /** In a file. Float64s: the sizes of the published messages that came next in the stream. */
  MessageSizes: 12,
} as const;

/** Added to the kind of a record that is for one replica alone, and so takes up no stream offsets. */
export const LINK_ONLY = 0x80;

/** Something in a log or a stream that no crash explains. */
export class Damage extends Error {
  constructor(readonly offset: number, cause: string) {
    super(cause);
  }
}

const END = Uint8Array.of(END_MARK);

/** A record that is yet to be written, perhaps to several places. */
export class OutgoingRecord {
  /** Frames a payload that lies in several places, and must stay there until it is written. */
  static of(kind: number, ...payload: Uint8Array[]): OutgoingRecord {
    const parts = payload.filter((part) => part.length > 0);
    const header = new Region(new Uint8Array(RECORD_HEADER_BYTES));
    const length = parts.reduce((sum, part) => sum + part.length, 0);
    return new OutgoingRecord(kind, length, checksumOfParts(parts), header, parts);
  }

  /** Frames, in one piece, a payload that lies `RECORD_HEADER_BYTES` into `region`. */
  static inPlace(region: Region, kind: number, length: number): OutgoingRecord {
    const crc = checksum(region.bytes, RECORD_HEADER_BYTES, length);
    return new OutgoingRecord(kind, length, crc, region, null);
  }

  /** A record in one piece, with its own copy of the payload. */
  static ofCopy(kind: number, payload: ArrayLike<number>): OutgoingRecord {
    const region = new Region(new Uint8Array(FRAME_ROOM_BYTES + payload.length));
    region.bytes.set(payload, RECORD_HEADER_BYTES);
    return OutgoingRecord.inPlace(region, kind, payload.length);
  }

  /** A record, in one piece, whose payload is these float64. */
  static ofNumbers(kind: number, ...numbers: number[]): OutgoingRecord {
    const { bytes, view } = new Region(new Uint8Array(numbers.length * 8));
    for (const [index, number] of numbers.entries()) view.setFloat64(index * 8, number, true);
    return OutgoingRecord.ofCopy(kind, bytes);
  }

  /** `parts` is null when the payload follows the header in `region`. */
  private constructor(
    readonly kind: number,
    private readonly payloadBytes: number,
    private readonly crc: number,
    private readonly region: Region,
    private readonly parts: readonly Uint8Array[] | null,
  ) {}

  /** With its frame, and without a place. */
  get sizeBytes(): number {
    return this.payloadBytes + FRAME_BYTES;
  }

  /**
   * The record's bytes for this position, which hold until the next call. With a `place`, a `Whole`
   * record comes out as a `Placed` one.
   */
  at(position: number, place: Uint8Array | null = null): readonly Uint8Array[] {
    const { region, region: { bytes, view }, parts, payloadBytes } = this;
    const length = payloadBytes + (place?.length ?? 0);
    const crc = place === null ? this.crc : checksum(place, 0, place.length, this.crc);
    view.setUint32(RecordField.Length, length, true);
    bytes[RecordField.Kind] = place === null ? this.kind : RecordKind.Placed;
    view.setUint32(RecordField.PayloadChecksum, crc, true);
    stampPosition(region, 0, position);
    if (parts !== null) {
      return [bytes, ...parts, place === null ? END : Uint8Array.of(...place, END_MARK)];
    }
    if (place !== null) bytes.set(place, RECORD_HEADER_BYTES + payloadBytes);
    bytes[RECORD_HEADER_BYTES + length] = END_MARK;
    return [bytes.subarray(0, length + FRAME_BYTES)];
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

/** The payload of a `MessageSizes` record, or null unless each is the size of a record. */
export function decodeMessageSizes(payload: Slice): number[] | null {
  const sizes = decodeNumbers(payload, payload.length >>> 3);
  return sizes?.every((size) => size >= FRAME_BYTES && size < 2 ** 31) ? sizes : null;
}

/** A slice's bytes, where they lie. */
export function viewOf({ region, start, length }: Slice): Uint8Array {
  return region.bytes.subarray(start, start + length);
}

/**
 * The file's header and the frame around each record; docs/persistence.md is the specification.
 *
 *   file:    | magic 8 | version 4 | hash secret 8 | CRC-32 of these 4 | record | record | …
 *   record:  | length 4 | kind 1 | payload's CRC-32 4 | CRC-32 of these 4 | payload | end mark 1 |
 *
 * The length has a checksum of its own, so a damaged one cannot pass for a file that ends early. The
 * end mark is not zero, so a whole record cannot pass for one that a power cut left zero-filled.
 */

import { crc32 } from "node:zlib";
import { Region } from "../memory/bytes.ts";
import { HASH_SECRET_BYTES } from "../memory/hash.ts";

export const MAGIC: Uint8Array = Uint8Array.of(0x89, ...new TextEncoder().encode("MKVWAL\n"));
export const FORMAT_VERSION = 1;

/** Byte offsets in the file's header. */
export const FileField = { Version: 8, Secret: 12, Checksum: 12 + HASH_SECRET_BYTES } as const;
export const FILE_HEADER_BYTES = FileField.Checksum + 4;

/** Byte offsets in a record's header. */
export const RecordField = { Length: 0, Kind: 4, PayloadChecksum: 5, Checksum: 9 } as const;
export const RECORD_HEADER_BYTES = 13;
export const END_MARK = 0xa5;
/** What a record takes beyond its payload. */
export const FRAME_BYTES = RECORD_HEADER_BYTES + 1;

export const RecordKind = {
  /** Effects that end on the boundary of a unit. */
  Whole: 1,
  /** Effects that count only once a `Whole` record follows. */
  Partial: 2,
  /** A float64: no CAS version above it has been handed out. */
  Versions: 3,
  /** Empty. A compacted log starts with the first, and lacks keys until the second. */
  CopyBegins: 4,
  CopyEnds: 5,
} as const;
export type RecordKind = (typeof RecordKind)[keyof typeof RecordKind];

/** Below this, calling the native CRC costs more than a loop. */
const NATIVE_CHECKSUM_BYTES = 128;
const CRC_TABLE = Int32Array.from({ length: 256 }, (_, value) => {
  for (let bit = 0; bit < 8; bit++) value = (value >>> 1) ^ (value & 1 ? 0xedb88320 : 0);
  return value;
});

/** The CRC-32 of a range of bytes. */
export function checksum(bytes: Uint8Array, start: number, length: number): number {
  if (length >= NATIVE_CHECKSUM_BYTES) return crc32(bytes.subarray(start, start + length));
  let crc = -1;
  for (let at = start; at < start + length; at++) {
    crc = CRC_TABLE[(crc ^ bytes[at]) & 0xff] ^ (crc >>> 8);
  }
  return ~crc >>> 0;
}

/** The first bytes of a log. */
export function fileHeader(secret: Uint8Array): Uint8Array {
  const { bytes, view } = new Region(new Uint8Array(FILE_HEADER_BYTES));
  bytes.set(MAGIC);
  view.setUint32(FileField.Version, FORMAT_VERSION, true);
  bytes.set(secret, FileField.Secret);
  view.setUint32(FileField.Checksum, checksum(bytes, 0, FileField.Checksum), true);
  return bytes;
}

/** Frames a payload that lies `RECORD_HEADER_BYTES` into `region`, and returns the record. */
export function frameInPlace(region: Region, kind: RecordKind, length: number): Uint8Array {
  fillHeader(region, kind, length, checksum(region.bytes, RECORD_HEADER_BYTES, length));
  region.bytes[RECORD_HEADER_BYTES + length] = END_MARK;
  return region.bytes.subarray(0, length + FRAME_BYTES);
}

/** Frames a payload that lies in several places, and returns the pieces of the record. */
export function frameParts(kind: RecordKind, payload: readonly Uint8Array[]): Uint8Array[] {
  const parts = payload.filter((part) => part.length > 0);
  const header = new Region(new Uint8Array(RECORD_HEADER_BYTES));
  const length = parts.reduce((sum, part) => sum + part.length, 0);
  fillHeader(header, kind, length, parts.reduce((crc, part) => crc32(part, crc), 0));
  return [header.bytes, ...parts, Uint8Array.of(END_MARK)];
}

/** A record that reserves the CAS versions up to `ceiling`. */
export function versionsRecord(ceiling: number): Uint8Array {
  const region = new Region(new Uint8Array(FRAME_BYTES + 8));
  region.view.setFloat64(RECORD_HEADER_BYTES, ceiling, true);
  return frameInPlace(region, RecordKind.Versions, 8);
}

function fillHeader({ bytes, view }: Region, kind: RecordKind, length: number, crc: number): void {
  view.setUint32(RecordField.Length, length, true);
  bytes[RecordField.Kind] = kind;
  view.setUint32(RecordField.PayloadChecksum, crc, true);
  view.setUint32(RecordField.Checksum, checksum(bytes, 0, RecordField.Checksum), true);
}

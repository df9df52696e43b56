/**
 * The first bytes of a log; docs/formats.md is the specification.
 *
 *   | magic 8 | version 4 | hash secret 8 | CRC-32 of these 4 |
 */

import { Region } from "../../memory/bytes.ts";
import { HASH_SECRET_BYTES } from "../../memory/hash.ts";
import { checksum } from "./checksum.ts";
import { Damage, FORMAT_VERSION } from "./record.ts";

const MAGIC = Uint8Array.of(0x89, ...new TextEncoder().encode("MKVWAL\n"));

/** Byte offsets in the header. */
export const FileField = { Version: 8, Secret: 12, Checksum: 12 + HASH_SECRET_BYTES } as const;
export const FILE_HEADER_BYTES = FileField.Checksum + 4;

export interface FileHeader {
  readonly version: number;
  readonly secret: Uint8Array;
  readonly damage: Damage | null;
}

export function encodeFileHeader(secret: Uint8Array, version = FORMAT_VERSION): Uint8Array {
  const { bytes, view } = new Region(new Uint8Array(FILE_HEADER_BYTES));
  bytes.set(MAGIC);
  view.setUint32(FileField.Version, version, true);
  bytes.set(secret, FileField.Secret);
  view.setUint32(FileField.Checksum, checksum(bytes, 0, FileField.Checksum), true);
  return bytes;
}

/** Whether these bytes, the whole file, are what a crash while starting a log could leave. */
export function isUnfinishedHeader(bytes: Uint8Array): boolean {
  if (bytes.length <= FILE_HEADER_BYTES && bytes.every((byte) => byte === 0)) return true;
  if (bytes.length >= FILE_HEADER_BYTES) return false;
  const known = bytes.subarray(0, FileField.Secret);
  return Array.from({ length: FORMAT_VERSION }, (_, index) => index + 1).some((version) => {
    const expected = encodeFileHeader(new Uint8Array(HASH_SECRET_BYTES), version);
    return known.every((byte, index) => byte === expected[index]);
  });
}

/** Throws if this is no log, or a log of a format that this release does not know. */
export function decodeFileHeader(bytes: Uint8Array): FileHeader {
  if (bytes.length < FileField.Secret || MAGIC.some((byte, index) => bytes[index] !== byte)) {
    throw new Error(
      "it is not a MiniKV log (no magic number at offset 0): move it away, or set another wal-path",
    );
  }
  const { view } = new Region(bytes);
  const version = view.getUint32(FileField.Version, true);
  if (version < 1 || version > FORMAT_VERSION) {
    throw new Error(
      `it has format version ${version} (offset ${FileField.Version}), and this release reads ` +
        `versions 1 to ${FORMAT_VERSION}: run a newer MiniKV, or move the file away to start empty`,
    );
  }
  const isSound =
    view.getUint32(FileField.Checksum, true) === checksum(bytes, 0, FileField.Checksum);
  return {
    version,
    secret: bytes.slice(FileField.Secret, FileField.Checksum),
    damage: isSound ? null : new Damage(0, "the header does not match its checksum"),
  };
}

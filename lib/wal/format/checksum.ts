/** zlib's CRC-32, which guards every part of a log. */

import { nodeZlib } from "../../base/builtins.ts";

/** Below this, calling the native CRC costs more than a loop. */
const NATIVE_CHECKSUM_BYTES = 128;
const CRC_TABLE = Int32Array.from({ length: 256 }, (_, value) => {
  for (let bit = 0; bit < 8; bit++) value = (value >>> 1) ^ (value & 1 ? 0xedb88320 : 0);
  return value;
});

let native: typeof import("node:zlib").crc32 | undefined;

function crc32(bytes: Uint8Array, crc = 0): number {
  return (native ??= nodeZlib().crc32)(bytes, crc);
}

/** `before` is the checksum of any bytes that these follow. */
export function checksum(bytes: Uint8Array, start: number, length: number, before = 0): number {
  if (length >= NATIVE_CHECKSUM_BYTES) return crc32(bytes.subarray(start, start + length), before);
  let crc = ~before;
  for (let at = start; at < start + length; at++) {
    crc = CRC_TABLE[(crc ^ bytes[at]) & 0xff] ^ (crc >>> 8);
  }
  return ~crc >>> 0;
}

/** The checksum of bytes that lie in several places. */
export function checksumOfParts(parts: readonly Uint8Array[]): number {
  return parts.reduce((crc, part) => crc32(part, crc), 0);
}

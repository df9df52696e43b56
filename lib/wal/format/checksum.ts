/** zlib's CRC-32, which guards every part of a log. */

import { nodeZlib } from "../../base/builtins.ts";

let crc32: typeof import("node:zlib").crc32 | undefined;

/** `before` is the checksum of any bytes that these follow. */
export function checksum(bytes: Uint8Array, start: number, length: number, before = 0): number {
  return (crc32 ??= nodeZlib().crc32)(bytes.subarray(start, start + length), before);
}

/** The checksum of bytes that lie in several places. */
export function checksumOfParts(parts: readonly Uint8Array[]): number {
  return parts.reduce((before, part) => checksum(part, 0, part.length, before), 0);
}

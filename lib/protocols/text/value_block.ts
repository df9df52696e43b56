/** The `VALUE` block that MiniKV's text protocol and memcached's both answer reads with. */

import type { Key } from "../../store/mod.ts";
import { MAX_DECIMAL_BYTES, writeDecimal } from "../../buffers/numbers.ts";
import type { Output } from "../../buffers/output.ts";

const SPACE = 0x20;
const CRLF = 0x0d0a;
/** All of a block but its key and its value. */
const MAX_FRAMING_BYTES = "VALUE \r\n\r\n".length + 3 * (1 + MAX_DECIMAL_BYTES);

/** Writes `VALUE KEY [FLAGS] BYTES [CAS]` and the value, for a locked key that holds a string. */
export function writeValueBlock(
  output: Output,
  key: Key,
  withFlags: boolean,
  withVersion: boolean,
): void {
  const { name, value } = key;
  // One check for room serves the whole block, which is most of what a multi-key read does.
  output.reserve(MAX_FRAMING_BYTES + name.length + value.length);
  const { region } = output;
  const { bytes, view } = region;
  let at = output.length;
  view.setUint32(at, 0x56414c55); // "VALU"
  view.setUint16(at + 4, 0x4520); // "E "
  name.copyTo(region, at + 6);
  at += 6 + name.length;
  if (withFlags) at = writeField(bytes, at, key.flags);
  at = writeField(bytes, at, value.length);
  if (withVersion) at = writeField(bytes, at, key.version);
  view.setUint16(at, CRLF);
  value.copyTo(region, at + 2);
  at += 2 + value.length;
  view.setUint16(at, CRLF);
  output.length = at + 2;
}

function writeField(bytes: Uint8Array, at: number, value: number): number {
  bytes[at] = SPACE;
  return writeDecimal(bytes, at + 1, value);
}

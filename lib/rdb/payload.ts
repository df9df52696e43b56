/** One value with a version and a checksum: what DUMP returns and RESTORE takes. */

import type { Slice } from "../memory/bytes.ts";
import type { Key } from "../store/mod.ts";
import { Crc64 } from "./crc64.ts";
import {
  CHECKSUM_BYTES,
  DamageError,
  encodingOf,
  maxStringBytes,
  NEWEST_VERSION,
  VALKEY_VERSION,
  WRITTEN_VERSION,
} from "./format.ts";
import { KeyBuilder } from "./key_builder.ts";
import { PayloadCheck } from "./payload_check.ts";
import { Input } from "./read/input.ts";
import { ValueReader, type ValueSink } from "./read/value.ts";
import { Output } from "./write/output.ts";
import { writeAtOnce, writerOf } from "./write/value.ts";

const FOOTER_BYTES = 2 + CHECKSUM_BYTES;

/** The key exists, and its shard is locked. */
export function dumpKey(key: Key): Slice {
  const output = new Output();
  const writer = writerOf(key);
  output.byte(writer.encoding);
  writeAtOnce(writer, output, key);
  return endPayload(output, writer.version);
}

/** Adds the version and the checksum. */
export function endPayload(output: Output, version = WRITTEN_VERSION): Slice {
  output.uint16(version);
  output.uint64(new Crc64().add(output.region, 0, output.sizeBytes).value);
  return output.written;
}

/** Whether its version can be read and its checksum is right. */
export function hasValidFooter(payload: Slice): boolean {
  const { region, start, length } = payload;
  if (length < FOOTER_BYTES) return false;
  const checksumAt = start + length - CHECKSUM_BYTES;
  const version = versionOf(payload);
  return (version <= NEWEST_VERSION || version === VALKEY_VERSION) &&
    region.view.getBigUint64(checksumAt, true) === new Crc64().add(region, start, checksumAt).value;
}

/** Reads a payload through and changes nothing. Throws unless it is sound and the key could hold it. */
export function checkPayload(key: Key, payload: Slice): void {
  const check = new PayloadCheck(key);
  readPayload(key, payload, check);
  check.finish();
}

/** Replaces whatever the key holds with a payload that has passed `checkPayload`. */
export function restoreKey(key: Key, payload: Slice, deadline: number): void {
  const builder = new KeyBuilder(key);
  builder.deadline = deadline;
  key.remove();
  readPayload(key, payload, builder);
  builder.finish();
}

/** What comes before the footer, in which no string may be over `stringBytes`. */
export function openPayload({ region, start, length }: Slice, stringBytes: number): Input {
  const input = new Input(stringBytes);
  input.over(region, start, length - FOOTER_BYTES);
  return input;
}

function versionOf({ region, start, length }: Slice): number {
  return region.view.getUint16(start + length - FOOTER_BYTES, true);
}

function readPayload(key: Key, payload: Slice, sink: ValueSink): void {
  const input = openPayload(payload, maxStringBytes(key.store.limits.maxValueBytes));
  const isWhole = input.unreadBytes > 0 &&
    new ValueReader(input, sink).read(encodingOf(input.byte(), versionOf(payload))).next().done;
  if (!isWhole) throw new DamageError("the value is cut short");
  if (input.unreadBytes > 0) throw new DamageError("there are bytes after the value");
}

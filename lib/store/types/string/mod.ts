/** Writing strings. Read one with `key.read(ValueType.String)` or `key.readString()`, then `key.value`. */

import type { Slice } from "../../../memory/bytes.ts";
import { NEVER, ValueType } from "../../core/entry.ts";
import type { Key } from "../../core/key.ts";

export { spliceString } from "./splice.ts";

const STRING = ValueType.String;

/** Replaces whatever the key holds. `value` must not be that key's own bytes. */
export function setString(key: Key, value: Slice, deadline = NEVER, flags = 0, marks = 0): void {
  const { shard } = key;
  shard.admitValue(value.length);
  shard.admit(key, value.length);
  shard.create(key, STRING, value.length, flags, marks);
  value.copyTo(shard.region, key.valueOffset);
  shard.setDeadline(key, deadline);
  shard.stamp(key);
  shard.store.journal?.put(key);
}

/** For a command that sets several strings: call this for each first, so that it fails whole. */
export function planString(key: Key, value: Slice): void {
  key.shard.admitValue(value.length);
  key.shard.store.admission.plan(key, value.length, value.length);
}

/**
 * Overwrites from `offset` on, creating the string or padding it with zeroes as needed. Its deadline
 * and flags stay. Returns the new length.
 */
export function patchString(key: Key, offset: number, bytes: Slice): number {
  const { shard } = key;
  const exists = key.holds(STRING);
  const oldLength = exists ? key.contentBytes : 0;
  const length = Math.max(oldLength, offset + bytes.length);
  shard.admitValue(length);
  shard.admit(key, length);
  if (exists) shard.resize(key, length);
  else shard.create(key, STRING, length);
  const start = key.valueOffset;
  if (offset > oldLength) shard.region.bytes.fill(0, start + oldLength, start + offset);
  bytes.copyTo(shard.region, start + offset);
  shard.stamp(key);
  shard.store.journal?.patch(key, offset, bytes, !exists);
  return length;
}

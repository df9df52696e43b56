/** Replacing a part of a string with one of another length. */

import { moveBytes, type Slice } from "../../../memory/bytes.ts";
import { Edit } from "../../core/edit.ts";
import { ValueType } from "../../core/entry.ts";
import type { Key } from "../../core/key.ts";

/** The only edit of a string. The number is part of the log's format. */
const SPLICE = 0;

const edit = new Edit();

/**
 * Puts `bytes` in place of the `removedBytes` at `offset`, in a string that exists and has them. The
 * journal is told of those bytes alone, and not of the rest, which has moved.
 */
export function spliceString(key: Key, offset: number, removedBytes: number, bytes: Slice): void {
  const { shard } = key;
  const tailBytes = key.holds(ValueType.String) ? key.contentBytes - offset - removedBytes : -1;
  if (tailBytes < 0) throw new RangeError("a splice reaches past the end of its string");
  const length = offset + bytes.length + tailBytes;
  shard.admitValue(length);
  shard.admit(key, length);
  if (bytes.length > removedBytes) shard.resize(key, length);
  const start = key.valueOffset + offset;
  moveBytes(shard.region, start + removedBytes, start + bytes.length, tailBytes);
  bytes.copyTo(shard.region, start);
  if (bytes.length < removedBytes) shard.resize(key, length);
  shard.stamp(key);
  shard.store.journal?.edit(key, edit.set(SPLICE, offset, removedBytes, bytes), false);
}

/** What a sorted set will count for, worked out before it changes. */

import { fitsPacked, isPacked, packedBytes, packedContentBytes } from "../elements/packed.ts";
import type { Key } from "../../core/key.ts";
import { LARGE_BASE_BYTES, memberBytes } from "./large.ts";
import { recordBytes } from "./packed.ts";
import { memberCount } from "./read.ts";

/** The same for a member of any length. */
const ENLARGING_BYTES = memberBytes(0) - recordBytes(0);

/** What a new sorted set counts for, given the sum of `recordBytes` over its members. */
export function contentBytesOf(count: number, bytes: number): number {
  if (fitsPacked(count, bytes)) return packedContentBytes(bytes);
  return LARGE_BASE_BYTES + bytes + count * ENLARGING_BYTES;
}

/** As `contentBytesOf`, for members added to a sorted set or a missing key. */
export function contentBytesWith(key: Key, count: number, bytes: number): number {
  if (!key.exists()) return contentBytesOf(count, bytes);
  if (isPacked(key)) return contentBytesOf(memberCount(key) + count, packedBytes(key) + bytes);
  return key.contentBytes + bytes + count * ENLARGING_BYTES;
}

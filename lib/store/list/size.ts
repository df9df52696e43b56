/** How long a list is and what it counts for, in either encoding. */

import {
  fitsPacked,
  isPacked,
  packedBytes,
  packedContentBytes,
  packedCount,
} from "../elements/packed.ts";
import type { Key } from "../key.ts";
import { CHAIN_OVERHEAD_BYTES, chainBytes, chainCount } from "./chain.ts";

export function listLength(key: Key): number {
  return isPacked(key) ? packedCount(key) : chainCount(key);
}

/** Whether a list that exists is packed, and would still be with this many more items and bytes. */
export function staysPacked(key: Key, moreItems: number, moreBytes: number): boolean {
  return isPacked(key) && fitsPacked(packedCount(key) + moreItems, packedBytes(key) + moreBytes);
}

/** What the key, which may be missing, would count for with this many more items and bytes. */
export function contentBytesWith(key: Key, moreItems: number, moreBytes: number): number {
  if (!key.exists()) return contentBytes(fitsPacked(moreItems, moreBytes), moreBytes);
  const bytes = isPacked(key) ? packedBytes(key) : chainBytes(key);
  return contentBytes(staysPacked(key, moreItems, moreBytes), bytes + moreBytes);
}

function contentBytes(packed: boolean, bytes: number): number {
  return packedContentBytes(bytes) + (packed ? 0 : CHAIN_OVERHEAD_BYTES);
}

/**
 * A list's totals and ends, read from its entry once for a whole command.
 *
 *   large fields:  | head chunk | tail chunk | item count | bytes that the items take |
 */

import { type Blobs, type Handle, NO_HANDLE } from "../../../memory/allocator/blobs.ts";
import type { Region } from "../../../memory/bytes.ts";
import {
  fitsPacked,
  isPacked,
  largeFieldsStart,
  packedBytes,
  packedContentBytes,
  packedCount,
} from "../elements/packed.ts";
import { NO_ENTRY } from "../../core/entry.ts";
import type { Key } from "../../core/key.ts";
import { End } from "./item.ts";

const HEAD = 0;
const TAIL = 4;
const LENGTH = 8;
const BYTES = 12;

export const FIELD_COUNT = 4;

/** What the end chunks' headers and spare room take, beyond the sixteenth that any list counts. */
const CHAIN_OVERHEAD_BYTES = 640;

export class OpenList {
  declare blobs: Blobs;
  declare region: Region;
  packed = true;
  length = 0;
  /** What the items take. */
  bytes = 0;
  head: Handle = NO_HANDLE;
  tail: Handle = NO_HANDLE;

  /** Reads a key that has been looked up. A missing one is an empty packed list. */
  open(key: Key): this {
    const { blobs, region } = key.shard;
    this.blobs = blobs;
    this.region = region;
    const exists = key.entry !== NO_ENTRY;
    this.packed = !exists || isPacked(key);
    if (this.packed) {
      this.length = exists ? packedCount(key) : 0;
      this.bytes = exists ? packedBytes(key) : 0;
      this.head = this.tail = NO_HANDLE;
      return this;
    }
    const { view } = region;
    const fields = largeFieldsStart(key);
    this.head = view.getUint32(fields + HEAD, true) as Handle;
    this.tail = view.getUint32(fields + TAIL, true) as Handle;
    this.length = view.getUint32(fields + LENGTH, true);
    this.bytes = view.getUint32(fields + BYTES, true);
    return this;
  }

  /** Writes back what has changed. A packed list's totals are always current. */
  save(key: Key): void {
    if (this.packed) return;
    const { view } = this.region;
    const fields = largeFieldsStart(key);
    view.setUint32(fields + HEAD, this.head, true);
    view.setUint32(fields + TAIL, this.tail, true);
    view.setUint32(fields + LENGTH, this.length, true);
    view.setUint32(fields + BYTES, this.bytes, true);
  }

  chunkAt(end: End): Handle {
    return end === End.Head ? this.head : this.tail;
  }

  /** Whether it is packed, and would still be with this many more items and bytes. */
  staysPacked(moreItems: number, moreBytes: number): boolean {
    return this.packed && fitsPacked(this.length + moreItems, this.bytes + moreBytes);
  }

  /** What it would count for with this many more items and bytes. */
  contentBytesWith(moreItems: number, moreBytes: number): number {
    return packedContentBytes(this.bytes + moreBytes) +
      (this.staysPacked(moreItems, moreBytes) ? 0 : CHAIN_OVERHEAD_BYTES);
  }
}

const measured = new OpenList();

export function listLength(key: Key): number {
  return measured.open(key).length;
}

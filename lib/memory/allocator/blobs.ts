/**
 * Blocks that are known by a stable handle, so that compaction can move them by changing one word.
 * Linked structures store handles, and look the address up again after a resize or a compaction.
 *
 *   blob:  | heap's header | handle | payload … |
 */

import type { Arena } from "./arena.ts";
import { sizeOf } from "./extents.ts";
import type { Handles } from "./handles.ts";
import type { Heap } from "./heap.ts";
import type { Pool } from "./pool.ts";

/** Names a blob. Never 0, which structures use for "none". */
export type Handle = number & { readonly brand: "Handle" };

export const NO_HANDLE = 0 as Handle;

const PAYLOAD = 2;

function blockWords(payloadBytes: number): number {
  return PAYLOAD + ((payloadBytes + 3) >>> 2);
}

export class Blobs {
  declare readonly arena: Arena;
  /** The heap of the blobs that are allocated, resized or freed. Any of the pool's can be read. */
  declare heap: Heap;
  declare private readonly handles: Handles;
  declare private readonly table: Uint32Array;

  constructor(pool: Pool, heap: Heap) {
    this.arena = pool.arena;
    this.heap = heap;
    this.handles = pool.handles;
    this.table = pool.handles.table;
  }

  /** The payload holds whatever was there before. No other blob moves. */
  allocate(payloadBytes: number): Handle {
    const { heap } = this;
    return this.handles.assign(
      heap.allocate(blockWords(payloadBytes), true),
      heap.spareHandles,
    ) as Handle;
  }

  free(handle: Handle): void {
    this.heap.free(this.table[handle]);
    this.handles.release(handle, this.heap.spareHandles);
  }

  /** Keeps as much of the payload as fits. This blob may move; no other does. */
  resize(handle: Handle, payloadBytes: number): void {
    const { heap } = this;
    const block = this.table[handle];
    const sizeWords = blockWords(payloadBytes);
    if (heap.resizeInPlace(block, sizeWords)) return;
    const moved = heap.allocate(sizeWords, true);
    heap.copyPayload(block, moved, Math.min(sizeOf(this.arena.words, block), sizeWords) - 1);
    heap.free(block);
    this.table[handle] = moved;
  }

  /** Where the payload starts in `arena.words`. */
  word(handle: Handle): number {
    return this.table[handle] + PAYLOAD;
  }

  /** Where the payload starts in `arena.region`. It may pass 2^32: no bit operations on it. */
  offset(handle: Handle): number {
    return this.word(handle) * 4;
  }

  /** At least what was asked for. */
  capacityBytes(handle: Handle): number {
    return (sizeOf(this.arena.words, this.table[handle]) - PAYLOAD) * 4;
  }

  /** The block behind a handle. */
  blockOf(handle: Handle): number {
    return this.table[handle];
  }
}

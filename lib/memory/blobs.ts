/**
 * Blocks that are known by a stable handle, so that compaction can move them by changing one word.
 * Linked structures store handles, and look the address up again after a resize or a compaction.
 *
 *   blob:          | arena header | handle | payload … |
 *   handle table:  | highest handle | first unused handle | address or next unused handle … |
 */

import type { Arena } from "./arena.ts";
import { MIN_BLOCK_WORDS } from "./free_lists.ts";

/** Names a blob. Never 0, which structures use for "none". */
export type Handle = number & { readonly brand: "Handle" };

export const NO_HANDLE = 0 as Handle;

const HANDLE = 1;
const PAYLOAD = 2;

const HIGHEST = 0;
const FIRST_UNUSED = 1;

/** Size of a handle table that cannot run out before its arena does. */
export function handleTableBytes(arenaBytes: number): number {
  return Math.ceil(arenaBytes / 4 / MIN_BLOCK_WORDS) * 4;
}

function blockWords(payloadBytes: number): number {
  return PAYLOAD + ((payloadBytes + 3) >>> 2);
}

export class Blobs {
  declare readonly arena: Arena;
  declare private readonly table: Uint32Array;

  constructor(arena: Arena, table: SharedArrayBuffer, byteOffset = 0) {
    this.arena = arena;
    this.table = new Uint32Array(table, byteOffset);
  }

  /** Forgets every handle; goes with `Arena.reset`. */
  reset(): void {
    this.table[HIGHEST] = FIRST_UNUSED;
    this.table[FIRST_UNUSED] = NO_HANDLE;
  }

  /** The payload holds whatever was there before. No other blob moves. */
  allocate(payloadBytes: number): Handle {
    const table = this.table;
    const block = this.arena.allocate(blockWords(payloadBytes), true);
    let handle = table[FIRST_UNUSED];
    if (handle === NO_HANDLE) handle = ++table[HIGHEST];
    else table[FIRST_UNUSED] = table[handle];
    table[handle] = block;
    this.arena.words[block + HANDLE] = handle;
    return handle as Handle;
  }

  free(handle: Handle): void {
    const table = this.table;
    this.arena.free(table[handle]);
    table[handle] = table[FIRST_UNUSED];
    table[FIRST_UNUSED] = handle;
  }

  /** Keeps as much of the payload as fits. This blob may move; no other does. */
  resize(handle: Handle, payloadBytes: number): void {
    const arena = this.arena;
    const block = this.table[handle];
    if (arena.resizeInPlace(block, blockWords(payloadBytes))) return;
    const moved = arena.allocate(blockWords(payloadBytes), true);
    arena.copyPayload(block, moved, arena.sizeOf(block) - 1);
    arena.free(block);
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
    return (this.arena.sizeOf(this.table[handle]) - PAYLOAD) * 4;
  }

  /** Compaction has moved a blob to `block`. */
  relocated(block: number): void {
    this.table[this.arena.words[block + HANDLE]] = block;
  }

  /** The block behind a handle, for checks that nothing has leaked. */
  blockOf(handle: Handle): number {
    return this.table[handle];
  }
}

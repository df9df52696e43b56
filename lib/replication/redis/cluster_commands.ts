/** What a node of a Redis or Valkey cluster tells its replicas, and its append-only file, about slots. */

import { CommandError } from "../../commands/errors.ts";
import { parseInteger } from "../../commands/values/integers.ts";
import type { Slice } from "../../memory/bytes.ts";
import { SLOT_COUNT, slotOf } from "../../memory/slot_hash.ts";
import { removeKeys, type Store } from "../../store/mod.ts";

const KEYS_PER_RANGE = 1024;

/** The first and the last slot of each range. */
export type SlotRanges = readonly (readonly [number, number])[];

/**
 * The slots whose keys the command drops, or null if it is not about slots. A command that only tells
 * who owns a slot drops none. Throws `CommandError` for a bad one.
 */
export function droppedSlots(args: readonly Slice[], count: number): SlotRanges | null {
  if (args[0].isWord("trimslots")) return readRanges(args, count);
  if (count < 3 || !args[0].isWord("cluster")) return null;
  if (args[1].isWord("flushslot")) return [[readSlot(args[2]), readSlot(args[2])]];
  return args[1].isWord("syncslots") || args[1].isWord("setslot") ? [] : null;
}

/** Removes the slots' keys from every database. Every shard must be locked. */
export function dropSlots(store: Store, ranges: SlotRanges): void {
  if (ranges.length === 0) return;
  const isDropped = new Uint8Array(SLOT_COUNT);
  for (const [first, last] of ranges) isDropped.fill(1, first, last + 1);
  const isUnwanted = (name: Slice): boolean => isDropped[slotOf(name)] === 1;
  for (const shard of store.shards) {
    for (let cursor = 0; (cursor = removeKeys(shard, cursor, KEYS_PER_RANGE, isUnwanted)) !== 0;);
  }
  store.settle();
}

/** `TRIMSLOTS RANGES count first last …` */
function readRanges(args: readonly Slice[], count: number): SlotRanges {
  if (count < 5 || !args[1].isWord("ranges") || parseInteger(args[2]) * 2 !== count - 3) {
    throw new CommandError("ERR syntax error");
  }
  return Array.from(
    { length: (count - 3) / 2 },
    (_, range) => [readSlot(args[3 + 2 * range]), readSlot(args[4 + 2 * range])],
  );
}

function readSlot(word: Slice): number {
  const slot = parseInteger(word);
  if (slot >= 0 && slot < SLOT_COUNT) return slot;
  throw new CommandError("ERR Invalid or out of range slot");
}

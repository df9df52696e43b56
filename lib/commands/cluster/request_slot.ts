/** The slot that a request is for. */

import { slotOf } from "../../memory/slot_hash.ts";
import type { Arguments, KeySpec, KeyVisitor } from "../rows/keys.ts";

/** What a row says of the names in a request. `Command` explains the fields. */
export interface RoutedRow {
  readonly firstKey: number;
  readonly lastKey: number;
  readonly hasMovableKeys: boolean;
  readonly keyCountAt: number;
  readonly keySpecs: readonly KeySpec[];
  readonly channels: { readonly kind: string; readonly use: string } | null;
  readonly group: string;
  readonly writes: boolean;
  forEachKey(args: Arguments, visit: KeyVisitor): boolean;
  forEachChannel(args: Arguments, visit: (position: number) => void): void;
}

/** In place of a slot: the request names no key, or names keys of several slots. */
export const NO_SLOT = -1;
export const SEVERAL_SLOTS = -2;

/** Shard channels count as keys, except to unsubscribe. */
export function slotOfRequest(command: RoutedRow, args: Arguments): number {
  const { firstKey, channels } = command;
  if (firstKey === 1 && command.lastKey === 1 && !command.hasMovableKeys) {
    return slotOf(args.argAt(1));
  }
  let slot = NO_SLOT;
  const visit = (position: number): void => {
    slot = joinSlots(slot, slotOf(args.argAt(position)));
  };
  if (channels?.kind === "shard" && channels.use !== "unsubscribe") {
    command.forEachChannel(args, visit);
  } else if (!command.forEachKey(args, visit)) return NO_SLOT;
  return slot;
}

/** The slot of two requests together. */
export function joinSlots(first: number, second: number): number {
  if (first === NO_SLOT || first === second) return second;
  return second === NO_SLOT ? first : SEVERAL_SLOTS;
}

export function runsScript({ group, keyCountAt }: RoutedRow): boolean {
  return group === "scripting" && keyCountAt > 0;
}

/** A flush, or a change to the function libraries. */
export function isUnnamedWrite({ writes, keySpecs }: RoutedRow): boolean {
  return writes && keySpecs.length === 0;
}

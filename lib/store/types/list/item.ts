/**
 * A list's element, with its length at both ends so that it can be walked either way.
 *
 *   item:  | length | bytes … | length, backwards |
 */

import { moveBytes, type Region, Slice } from "../../../memory/bytes.ts";
import { lengthBytes, readLength, writeElement, writeLength } from "../elements/element.ts";

/** An end of a list. The numbers are part of the log's format. */
export const End = { Head: 0, Tail: 1 } as const;
export type End = (typeof End)[keyof typeof End];

export function itemBytes(length: number): number {
  return 2 * lengthBytes(length) + length;
}

export function writeItem(region: Region, at: number, element: Slice): void {
  const end = writeElement(region, at, element) + lengthBytes(element.length);
  writeLength(region.view, end - 1, -1, element.length);
}

/** Aims `into` at the element of the item that starts at `at`, and returns where the item ends. */
export function readItem(region: Region, at: number, into: Slice): number {
  const length = readLength(region.view, at, 1);
  const side = lengthBytes(length);
  into.point(region, at + side, length);
  return at + 2 * side + length;
}

/** The boundary `count` items after `at` or, when it is negative, before. */
export function skipItems({ view }: Region, at: number, count: number): number {
  for (; count > 0; count--) at += itemBytes(readLength(view, at, 1));
  for (; count < 0; count++) at -= itemBytes(readLength(view, at - 1, -1));
  return at;
}

/** Where the item of this index starts, among `count` items, walking from the nearer end. */
export function seekItem(
  region: Region,
  start: number,
  end: number,
  count: number,
  index: number,
): number {
  return index * 2 <= count
    ? skipItems(region, start, index)
    : skipItems(region, end, index - count);
}

const candidate = new Slice();

/** Closes `[start, end)` up over the first `limit` items equal to `element`. Returns how many. */
export function dropMatches(
  region: Region,
  start: number,
  end: number,
  element: Slice,
  limit: number,
): number {
  const size = itemBytes(element.length);
  let dropped = 0;
  let kept = start;
  for (let at = start; at < end && dropped < limit;) {
    const next = readItem(region, at, candidate);
    if (candidate.equals(element)) {
      moveBytes(region, kept, kept - dropped++ * size, at - kept);
      kept = next;
    }
    at = next;
  }
  moveBytes(region, kept, kept - dropped * size, end - kept);
  return dropped;
}

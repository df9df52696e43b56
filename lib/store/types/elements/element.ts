/**
 * One element of a collection, as it is stored.
 *
 *   element:  | length, 7 bits a byte, low bits first, 0x80 on all but the last | bytes … |
 *
 * Offsets may pass 2^32: no bit operations on them.
 */

import { EMPTY, Region, Slice } from "../../../memory/bytes.ts";

/** The elements that a command brings. A slice need last only until the second call after its own. */
export interface Elements {
  readonly count: number;
  at(index: number): Slice;
}

/** One or two slices as `Elements`, with no allocation. */
export class FewElements implements Elements {
  count = 0;
  #first = EMPTY;
  #second = EMPTY;

  of(count: 1 | 2, first: Slice, second = EMPTY): this {
    this.count = count;
    this.#first = first;
    this.#second = second;
    return this;
  }

  at(index: number): Slice {
    return index === 0 ? this.#first : this.#second;
  }
}

/** How many bytes it takes to store a length. */
export function lengthBytes(length: number): number {
  return length < 0x80 ? 1 : length < 0x4000 ? 2 : ((38 - Math.clz32(length)) / 7) | 0;
}

/** What an element of this length takes. */
export function elementBytes(length: number): number {
  return lengthBytes(length) + length;
}

/** Reads a length; with a `step` of -1, one that was written backwards from `at`. */
export function readLength(view: DataView, at: number, step: number): number {
  let byte = view.getUint8(at);
  let length = byte & 0x7f;
  for (let shift = 7; byte >= 0x80; shift += 7) {
    byte = view.getUint8(at += step);
    length |= (byte & 0x7f) << shift;
  }
  return length;
}

/** Writes a length forwards or, with a `step` of -1, backwards. Returns the next offset. */
export function writeLength(view: DataView, at: number, step: number, length: number): number {
  for (; length >= 0x80; length >>>= 7, at += step) view.setUint8(at, length | 0x80);
  view.setUint8(at, length);
  return at + step;
}

/** Aims `into` at the element's bytes, and returns where it ends. */
export function readElement(region: Region, at: number, into: Slice): number {
  const length = readLength(region.view, at, 1);
  const start = at + lengthBytes(length);
  into.point(region, start, length);
  return start + length;
}

/** Where the element ends. */
export function skipElement(region: Region, at: number): number {
  return at + elementBytes(readLength(region.view, at, 1));
}

/** Returns where the element ends. */
export function writeElement(region: Region, at: number, element: Slice): number {
  const start = writeLength(region.view, at, 1, element.length);
  element.copyTo(region, start);
  return start + element.length;
}

const holding = new Region(new Uint8Array(4096));
const held = new Slice();

/** A copy of a stored element that survives writes, until the next call. */
export function hold(element: Slice): Slice {
  if (element.length > holding.bytes.length) return Slice.of(element.toBytes());
  element.copyTo(holding, 0);
  return held.point(holding, 0, element.length);
}

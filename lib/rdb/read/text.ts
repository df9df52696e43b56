/** One decoded string. RDB stores some as integers and some compressed, so it has room of its own. */

import { Region, Slice } from "../../memory/bytes.ts";

const MIN_ROOM_BYTES = 64;

export class Text {
  /** The bytes, until this is next filled or the input moves on. */
  readonly slice = new Slice();
  /** What it spells, if it was stored as an integer. */
  integer: number | bigint | null = null;
  #room: Region | null = null;

  point(region: Region, start: number, length: number): Slice {
    this.integer = null;
    return this.slice.point(region, start, length);
  }

  /** Makes it `length` bytes of its own, for the caller to fill in. */
  allocate(length: number): Region {
    if (this.#room === null || this.#room.bytes.length < length) {
      this.#room = new Region(new Uint8Array(Math.max(length, MIN_ROOM_BYTES)));
    }
    return this.point(this.#room, 0, length).region;
  }

  spell(integer: number | bigint): Slice {
    const digits = String(integer);
    const { bytes } = this.allocate(digits.length);
    for (let index = 0; index < digits.length; index++) bytes[index] = digits.charCodeAt(index);
    this.integer = integer;
    return this.slice;
  }
}

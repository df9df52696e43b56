/** Redis Cluster's hash of a name to a slot. Clients compute it too, so it can never change. */

import type { Slice } from "./bytes.ts";

export const SLOT_COUNT = 16_384;

const OPEN_BRACE = 0x7b;
const CLOSE_BRACE = 0x7d;
/** CRC-16/XMODEM. */
const POLYNOMIAL = 0x1021;

/** Four tables: the CRC of each byte, and of that byte followed by one, two and three zeroes. */
const CRC_OF_BYTE = Uint16Array.from({ length: 4 * 256 }, (_, index) => {
  let crc = (index & 0xff) << 8;
  for (let bits = 8 + (index >> 8) * 8; bits > 0; bits--) {
    crc = crc << 1 ^ (crc & 0x8000 ? POLYNOMIAL : 0);
  }
  return crc;
});

/** If there is anything between the name's first `{` and the next `}`, only that tag is hashed. */
export function slotOf({ region: { view }, start, length }: Slice): number {
  const end = start + length;
  let crc = 0;
  let at = start;
  // Four bytes at a time until one is a brace, since each step has to wait for the last.
  for (; at + 4 <= end; at += 4) {
    const word = view.getInt32(at);
    const zeroAtBrace = word ^ OPEN_BRACE * 0x01010101;
    if (((zeroAtBrace - 0x01010101 | 0) & ~zeroAtBrace & 0x80808080) !== 0) break;
    crc = CRC_OF_BYTE[768 + (word >>> 24 ^ crc >> 8)] ^
      CRC_OF_BYTE[512 + ((word >> 16 ^ crc) & 0xff)] ^
      CRC_OF_BYTE[256 + (word >> 8 & 0xff)] ^ CRC_OF_BYTE[word & 0xff];
  }
  for (let hasSeenBrace = false; at < end; at++) {
    const byte = view.getUint8(at);
    if (byte === OPEN_BRACE && !hasSeenBrace) {
      const slot = slotOfTag(view, at + 1, end);
      if (slot >= 0) return slot;
      hasSeenBrace = true;
    }
    crc = (crc << 8 ^ CRC_OF_BYTE[crc >> 8 ^ byte]) & 0xffff;
  }
  return crc & SLOT_COUNT - 1;
}

/** -1 if the tag is empty or never closed. */
function slotOfTag(view: DataView, start: number, end: number): number {
  for (let at = start, crc = 0; at < end; at++) {
    const byte = view.getUint8(at);
    if (byte === CLOSE_BRACE) return at === start ? -1 : crc & SLOT_COUNT - 1;
    crc = (crc << 8 ^ CRC_OF_BYTE[crc >> 8 ^ byte]) & 0xffff;
  }
  return -1;
}

/** Keys sent in base64, with the meta flag `b`. Dalli does so for every key that is not ASCII. */

import { Region, Slice } from "../../../memory/bytes.ts";
import { clientError } from "./errors.ts";

const ALPHABET = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
const SEXTETS = Int8Array.from(
  { length: 256 },
  (_, byte) => ALPHABET.indexOf(String.fromCharCode(byte)),
);
const PAD = 0x3d;
const BAD_KEY = "error decoding key";

const decoded = new Region(new Uint8Array(256));
const decodedSlice = new Slice();

/** Decodes a word no longer than a key, without allocating. The result lasts until the next call. */
export function decodeKey(word: Slice): Slice {
  if (word.length % 4 !== 0) throw clientError(BAD_KEY);
  let end = word.length;
  while (end > word.length - 2 && word.at(end - 1) === PAD) end--;
  let length = 0;
  let bits = 0;
  for (let index = 0; index < end; index++) {
    const sextet = SEXTETS[word.at(index)];
    if (sextet < 0) throw clientError(BAD_KEY);
    bits = bits << 6 | sextet;
    // Each character of four but the first completes a byte, with 4, 2 and 0 bits left over.
    if (index % 4 !== 0) decoded.bytes[length++] = bits >> 6 - 2 * (index % 4);
  }
  return decodedSlice.point(decoded, 0, length);
}

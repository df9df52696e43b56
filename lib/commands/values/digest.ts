/** The XXH3 hashes that Redis takes of values. Clients compute them too, so they must match. */

// @ts-types="npm:hash-wasm@4.13.0"
import short from "npm:hash-wasm@4.13.0/dist/xxhash3.umd.min.js";
// @ts-types="npm:hash-wasm@4.13.0"
import long from "npm:hash-wasm@4.13.0/dist/xxhash128.umd.min.js";
import { Slice } from "../../memory/bytes.ts";
import type { Elements } from "../../store/mod.ts";

export const DIGEST_LENGTH = 16;

const [hash64, hash128] = await Promise.all([short.createXXHash3(), long.createXXHash128()]);

/** In lower-case hexadecimal. */
export function digestOf(value: Slice): string {
  return hash64.init().update(bytesOf(value)).digest();
}

/** 16 bytes that stand for a stream entry's fields and values, in whatever order the pairs come. */
export function digestOfPairs(pairs: Elements): Slice {
  const nameLength = new BigUint64Array(1);
  const sum = new BigUint64Array(2);
  const xor = new BigUint64Array(2);
  for (let index = 0; index < pairs.count; index += 2) {
    nameLength[0] = BigInt(pairs.at(index).length);
    hash128.init().update(bytesOf(pairs.at(index))).update(new Uint8Array(nameLength.buffer));
    const hash = hash128.update(bytesOf(pairs.at(index + 1))).digest("binary");
    for (const [half, bits] of new BigUint64Array(hash.reverse().buffer).entries()) {
      sum[half] += bits;
      xor[half] ^= bits;
    }
  }
  const mixed = sum.map((bits, half) => bits ^ (xor[1 - half] << 1n | xor[1 - half] >> 63n));
  return Slice.of(new Uint8Array(mixed.buffer));
}

function bytesOf({ region, start, length }: Slice): Uint8Array {
  return region.bytes.subarray(start, start + length);
}

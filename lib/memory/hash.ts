/**
 * HalfSipHash-1-3 (Aumasson and Bernstein): keyed, so that clients cannot choose colliding keys,
 * and made of 32-bit operations, which JavaScript runs at full speed.
 */

import type { Region, Slice } from "./bytes.ts";

export const HASH_SECRET_BYTES = 8;

/** Hashes lie in `[0, HASH_SPACE)`; 31 bits always stay a small integer in V8. */
export const HASH_SPACE = 2 ** 31;

export class Hasher {
  declare private readonly key0: number;
  declare private readonly key1: number;

  constructor(secret: Uint8Array) {
    const view = new DataView(secret.buffer, secret.byteOffset, HASH_SECRET_BYTES);
    this.key0 = view.getInt32(0, true);
    this.key1 = view.getInt32(4, true);
  }

  hash(input: Slice): number {
    return this.hashRange(input.region, input.start, input.length);
  }

  hashRange({ view }: Region, start: number, length: number): number {
    let v0 = this.key0 | 0;
    let v1 = this.key1 | 0;
    let v2 = v0 ^ 0x6c796765;
    let v3 = v1 ^ 0x74656462;

    const wordsEnd = start + (length & ~3);
    let lastWord = length << 24;
    for (let index = 0; index < (length & 3); index++) {
      lastWord |= view.getUint8(wordsEnd + index) << (index * 8);
    }

    // The round is written out twice, which spares each loop the other's tests.
    for (let at = start; at < wordsEnd; at += 4) {
      const word = view.getInt32(at, true);
      v3 ^= word;
      v0 = (v0 + v1) | 0;
      v1 = ((v1 << 5) | (v1 >>> 27)) ^ v0;
      v0 = (v0 << 16) | (v0 >>> 16);
      v2 = (v2 + v3) | 0;
      v3 = ((v3 << 8) | (v3 >>> 24)) ^ v2;
      v0 = (v0 + v3) | 0;
      v3 = ((v3 << 7) | (v3 >>> 25)) ^ v0;
      v2 = (v2 + v1) | 0;
      v1 = ((v1 << 13) | (v1 >>> 19)) ^ v2;
      v2 = (v2 << 16) | (v2 >>> 16);
      v0 ^= word;
    }
    v3 ^= lastWord;
    for (let round = 0; round < 4; round++) {
      v0 = (v0 + v1) | 0;
      v1 = ((v1 << 5) | (v1 >>> 27)) ^ v0;
      v0 = (v0 << 16) | (v0 >>> 16);
      v2 = (v2 + v3) | 0;
      v3 = ((v3 << 8) | (v3 >>> 24)) ^ v2;
      v0 = (v0 + v3) | 0;
      v3 = ((v3 << 7) | (v3 >>> 25)) ^ v0;
      v2 = (v2 + v1) | 0;
      v1 = ((v1 << 13) | (v1 >>> 19)) ^ v2;
      v2 = (v2 << 16) | (v2 >>> 16);
      if (round > 0) continue;
      // That was the last word's round; the other three finish the hash.
      v0 ^= lastWord;
      v2 ^= 0xff;
    }
    return (v1 ^ v3) >>> 1;
  }
}

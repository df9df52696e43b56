/** What an element offers to a HyperLogLog. The hash is MurmurHash64A, with Redis's seed. */

import type { Slice } from "../../../memory/bytes.ts";
import { INDEX_BITS, REGISTERS } from "./layout.ts";

const SEED = 0xadc83b19n;
const MULTIPLIER = 0xc6a4a7935bd1e995n;
/** For a hash that has only zeroes above the register's bits. */
export const MAX_RANK = 64 - INDEX_BITS + 1;

export interface Offer {
  register: number;
  /** One more than the number of zeroes that follow the register's bits in the hash. */
  rank: number;
}

const offer: Offer = { register: 0, rank: 0 };
/** Turns bytes into 64-bit words and back, so that optimised code never allocates a BigInt. */
const word = new DataView(new ArrayBuffer(8));

/** The result is reused. */
export function offerOf(element: Slice): Readonly<Offer> {
  hashIntoWord(element);
  const low = word.getUint32(0, true);
  const high = word.getInt32(4, true);
  offer.register = low & (REGISTERS - 1);
  if (low >>> INDEX_BITS !== 0) offer.rank = lowestBitNumber(low >>> INDEX_BITS);
  else offer.rank = high === 0 ? MAX_RANK : 32 - INDEX_BITS + lowestBitNumber(high);
  return offer;
}

/** Counting from 1. */
function lowestBitNumber(bits: number): number {
  return 32 - Math.clz32(bits & -bits);
}

function hashIntoWord({ region: { bytes, view }, start, length }: Slice): void {
  const end = start + length;
  let hash = BigInt.asUintN(64, SEED ^ multiplied(BigInt(length)));
  let at = start;
  for (; at + 8 <= end; at += 8) {
    hash = multiplied(hash ^ multiplied(folded(multiplied(view.getBigUint64(at, true)))));
  }
  if (at < end) {
    word.setBigUint64(0, 0n);
    for (let index = 0; at < end; index++, at++) word.setUint8(index, bytes[at]);
    hash = multiplied(hash ^ word.getBigUint64(0, true));
  }
  word.setBigUint64(0, folded(multiplied(folded(hash))), true);
}

function multiplied(number: bigint): bigint {
  return BigInt.asUintN(64, number * MULTIPLIER);
}

function folded(number: bigint): bigint {
  return BigInt.asUintN(64, number ^ (number >> 47n));
}

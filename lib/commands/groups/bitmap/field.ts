/** An integer of 1 to 64 bits at any offset in a string, its highest bit first. */

import { Slice } from "../../../memory/bytes.ts";
import { CommandError } from "../../errors.ts";
import { parseInteger } from "../../values/integers.ts";
import { byteAt, parseBitOffset } from "./bits.ts";

export const OVERFLOWS = ["wrap", "sat", "fail"] as const;
export type Overflow = (typeof OVERFLOWS)[number];

const BAD_TYPE = "ERR Invalid bitfield type. Use something like i16 u8. " +
  "Note that u64 is not supported but i64 is.";
const [SIGNED, UNSIGNED, HASH] = new TextEncoder().encode("iu#");

const digits = new Slice();
/** A field of 64 bits can touch nine bytes. */
const patch = Slice.of(new Uint8Array(9));

export class Field {
  declare readonly isSigned: boolean;
  declare readonly bits: number;
  /** The bytes that it touches. */
  declare readonly startByte: number;
  declare readonly endByte: number;
  /** How many bits of its last byte come after it. */
  declare private readonly spareBits: number;

  /** Reads a type such as `u8`, and an offset in bits or, after `#`, in fields of that type. */
  constructor(type: Slice, offset: Slice) {
    this.isSigned = type.at(0) === SIGNED;
    this.bits = type.length > 0 ? parseInteger(afterFirstByte(type)) : NaN;
    const maxBits = this.isSigned ? 64 : type.at(0) === UNSIGNED ? 63 : 0;
    if (!(this.bits >= 1 && this.bits <= maxBits)) throw new CommandError(BAD_TYPE);
    const firstBit = offset.length > 0 && offset.at(0) === HASH
      ? parseBitOffset(afterFirstByte(offset), this.bits)
      : parseBitOffset(offset);
    this.startByte = firstBit >>> 3;
    this.endByte = Math.ceil((firstBit + this.bits) / 8);
    this.spareBits = this.endByte * 8 - firstBit - this.bits;
  }

  read(value: Slice): bigint {
    return this.#wrap(this.#bytesIn(value) >> BigInt(this.spareBits));
  }

  /** What the field takes in place of a number that may be out of its range, or null for nothing. */
  fit(number: bigint, overflow: Overflow): bigint | null {
    const wrapped = this.#wrap(number);
    if (wrapped === number || overflow === "wrap") return wrapped;
    if (overflow === "fail") return null;
    const limit = 1n << BigInt(this.isSigned ? this.bits - 1 : this.bits);
    return number > 0n ? limit - 1n : this.isSigned ? -limit : 0n;
  }

  /** The bytes from `startByte` that turn the field from `old` to `number`, until the next call. */
  patchFor(value: Slice, old: bigint, number: bigint): Slice {
    let flips = BigInt.asUintN(this.bits, old ^ number) << BigInt(this.spareBits);
    patch.length = this.endByte - this.startByte;
    for (let index = patch.length - 1; index >= 0; index--, flips >>= 8n) {
      patch.region.bytes[index] = byteAt(value, this.startByte + index) ^ Number(flips & 0xffn);
    }
    return patch;
  }

  #bytesIn(value: Slice): bigint {
    let number = 0n;
    for (let index = this.startByte; index < this.endByte; index++) {
      number = number << 8n | BigInt(byteAt(value, index));
    }
    return number;
  }

  #wrap(number: bigint): bigint {
    return this.isSigned ? BigInt.asIntN(this.bits, number) : BigInt.asUintN(this.bits, number);
  }
}

function afterFirstByte({ region, start, length }: Slice): Slice {
  return digits.point(region, start + 1, length - 1);
}

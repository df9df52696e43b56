/**
 * A request of the binary protocol. Numbers are big-endian, and a reply has the same layout.
 *
 *   | magic u8 | opcode u8 | key length u16 | extras length u8 | data type u8 | status u16 |
 *   | body length u32 | opaque u32 | CAS version u64 | extras … | key … | value … |
 *
 * The body is the last three. The client picks the opaque number, and the reply repeats it.
 */

import type { Slice } from "../../../memory/bytes.ts";
import type { Input } from "../../../buffers/input.ts";

export const REQUEST_MAGIC = 0x80;
export const REPLY_MAGIC = 0x81;

export const Field = {
  Opcode: 1,
  KeyLength: 2,
  ExtrasLength: 4,
  BodyLength: 8,
  Opaque: 12,
  Version: 16,
} as const;
export const HEADER_BYTES = 24;

const WORD = 2 ** 32;

/** The request at the start of an input. Positions count from its first byte. */
export class Packet {
  opcode = 0;
  opaque = 0;
  extrasBytes = 0;
  keyBytes = 0;
  /** Negative when the lengths do not add up. */
  valueBytes = 0;
  declare private readonly input: Input;

  constructor(input: Input) {
    this.input = input;
  }

  /** The whole header must be there. */
  readHeader(): void {
    const { region: { view }, start } = this.input;
    this.opcode = view.getUint8(start + Field.Opcode);
    this.opaque = view.getInt32(start + Field.Opaque);
    this.extrasBytes = view.getUint8(start + Field.ExtrasLength);
    this.keyBytes = view.getUint16(start + Field.KeyLength);
    this.valueBytes = view.getUint32(start + Field.BodyLength) - this.extrasBytes - this.keyBytes;
  }

  get valueAt(): number {
    return HEADER_BYTES + this.extrasBytes + this.keyBytes;
  }

  get sizeBytes(): number {
    return this.valueAt + this.valueBytes;
  }

  /** 0 for none. It is approximate above 2^53, which no key's version reaches. */
  get version(): number {
    return this.#uint32(Field.Version) * WORD + this.#uint32(Field.Version + 4);
  }

  /** The u32 at this offset in the extras. */
  extra(offset: number): number {
    return this.#uint32(HEADER_BYTES + offset);
  }

  /** The u64 there: a BigInt only when it may be too large for a double. */
  longExtra(offset: number): number | bigint {
    const { region: { view }, start } = this.input;
    if (this.extra(offset) === 0) return this.extra(offset + 4);
    return view.getBigUint64(start + HEADER_BYTES + offset);
  }

  key(into: Slice): Slice {
    return this.input.slice(HEADER_BYTES + this.extrasBytes, this.keyBytes, into);
  }

  /** Aims `into` at the value. Returns false until all of it is here. */
  takeValue(into: Slice): boolean {
    const { input, sizeBytes } = this;
    if (input.length < sizeBytes) {
      input.need(sizeBytes);
      return false;
    }
    input.slice(this.valueAt, this.valueBytes, into);
    return true;
  }

  #uint32(position: number): number {
    return this.input.region.view.getUint32(this.input.start + position);
  }
}

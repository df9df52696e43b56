/** Writes a listpack as one of RDB's strings. Its sizes are filled in when it ends. */

import type { Slice } from "../../memory/bytes.ts";
import { backLengthBytes, LISTPACK_HEADER_BYTES, PACKED_END, UNKNOWN_COUNT } from "../format.ts";
import type { Output } from "./output.ts";

const Tag = { ShortString: 0x80, LongString: 0xf0, Int16: 0xf1, Int64: 0xf4 } as const;

export class ListpackWriter {
  readonly #setLength: (length: number) => void;
  readonly #start: number;
  #count = 0;

  constructor(private readonly output: Output) {
    this.#setLength = output.deferLength();
    this.#start = output.add(LISTPACK_HEADER_BYTES);
  }

  get sizeBytes(): number {
    return this.output.sizeBytes - this.#start;
  }

  /** Only the low 64 bits are kept. */
  integer(value: number | bigint): void {
    const { output } = this;
    const start = output.sizeBytes;
    if (value >= 0 && value < 0x80) output.byte(Number(value));
    else if (value >= -0x8000 && value < 0x8000) {
      output.byte(Tag.Int16);
      output.uint16(Number(value));
    } else {
      output.byte(Tag.Int64);
      output.uint64(BigInt(value));
    }
    this.#endElement(start);
  }

  /** Leaves room for an integer from 0 to 127, and returns what fills it in. */
  deferInteger(): (value: number) => void {
    const at = this.output.sizeBytes;
    this.integer(0);
    return (value) => this.output.region.bytes[at] = value;
  }

  string(value: Slice): void {
    const { output } = this;
    const start = output.sizeBytes;
    if (value.length < 0x40) output.byte(Tag.ShortString | value.length);
    else {
      output.byte(Tag.LongString);
      output.uint32(value.length);
    }
    output.bytes(value);
    this.#endElement(start);
  }

  end(): void {
    const { output } = this;
    output.byte(PACKED_END);
    this.#setLength(this.sizeBytes);
    output.region.view.setUint32(this.#start, this.sizeBytes, true);
    output.region.view.setUint16(this.#start + 4, Math.min(this.#count, UNKNOWN_COUNT), true);
  }

  /** The element's size follows it, seven bits a byte, high bits first, 0x80 on all but the first. */
  #endElement(start: number): void {
    const size = this.output.sizeBytes - start;
    const width = backLengthBytes(size);
    for (let index = 0; index < width; index++) {
      this.output.byte(size >>> 7 * (width - 1 - index) & 0x7f | (index > 0 ? 0x80 : 0));
    }
    this.#count++;
  }
}

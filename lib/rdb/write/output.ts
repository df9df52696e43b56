/** A buffer that grows, and RDB's lengths and strings written into it. */

import { Region, Slice } from "../../memory/bytes.ts";
import { Prefix, withinInt64 } from "../format.ts";

const FIRST_BYTES = 256;
const MAX_KEPT_BYTES = 2 ** 20;

/**
 * Writes a value, and yields whenever the output is full. The caller may then take the output, and
 * unlock the key. It goes on only with the key looked up again and unchanged, though it may have moved.
 */
export type Writing = Generator<void, void, void>;

export class Output {
  region = new Region(new Uint8Array(FIRST_BYTES));
  /** Lower it to take back what was added since. */
  sizeBytes = 0;

  constructor(public fullBytes = Infinity) {}

  get isFull(): boolean {
    return this.sizeBytes >= this.fullBytes;
  }

  /** Empties it. The bytes hold until the next write. */
  take(): Uint8Array {
    const bytes = this.region.bytes.subarray(0, this.sizeBytes);
    // Room that one huge element needed is not kept.
    if (this.sizeBytes > MAX_KEPT_BYTES) this.region = new Region(new Uint8Array(FIRST_BYTES));
    this.sizeBytes = 0;
    return bytes;
  }

  /** What has been written, until the next write. */
  get written(): Slice {
    return new Slice().point(this.region, 0, this.sizeBytes);
  }

  /** Adds `count` bytes for the caller to fill in, and returns where they start. Read `region` after. */
  add(count: number): number {
    const start = this.sizeBytes;
    if (start + count > this.region.bytes.length) {
      const bytes = new Uint8Array(Math.max(start + count + FIRST_BYTES, 2 * start));
      bytes.set(this.region.bytes.subarray(0, start));
      this.region = new Region(bytes);
    }
    this.sizeBytes += count;
    return start;
  }

  byte(value: number): void {
    const at = this.add(1);
    this.region.bytes[at] = value;
  }

  bytes(bytes: Slice): void {
    const at = this.add(bytes.length);
    bytes.copyTo(this.region, at);
  }

  uint16(value: number): void {
    const at = this.add(2);
    this.region.view.setUint16(at, value, true);
  }

  uint32(value: number): void {
    const at = this.add(4);
    this.region.view.setUint32(at, value, true);
  }

  uint64(value: bigint, isLittleEndian = true): void {
    const at = this.add(8);
    this.region.view.setBigUint64(at, value, isLittleEndian);
  }

  double(value: number): void {
    const at = this.add(8);
    this.region.view.setFloat64(at, value, true);
  }

  /** Unix milliseconds. */
  time(timeMs: number): void {
    this.uint64(BigInt(withinInt64(timeMs)));
  }

  length(value: number | bigint): void {
    if (value >= 2 ** 32) {
      this.byte(Prefix.Length64);
      return this.uint64(BigInt(value), false);
    }
    const length = Number(value);
    if (length < 0x40) return this.byte(length);
    const at = this.add(length < 0x4000 ? 2 : 5);
    const { view } = this.region;
    if (length < 0x4000) return view.setUint16(at, 0x4000 | length);
    view.setUint8(at, Prefix.Length32);
    view.setUint32(at + 1, length);
  }

  /** Leaves room for a length that is not yet known, and returns what fills it in. */
  deferLength(): (length: number) => void {
    this.byte(Prefix.Length32);
    const at = this.add(4);
    return (length) => this.region.view.setUint32(at, length);
  }

  string(value: Slice): void {
    this.length(value.length);
    this.bytes(value);
  }
}

/**
 * Views of raw bytes that can be re-aimed, so that handling a command allocates nothing.
 *
 * Reach a single byte of the store through `view`. V8's mid-tier compiler gives up on an index of
 * `bytes` past 2 GiB, and then compiles the same code again, for ever.
 */

import { Buffer } from "node:buffer";

const SHORT_TEXT_BYTES = 48;
const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

/** One buffer, with the views that the copy, compare and hash loops need. */
export class Region {
  declare readonly bytes: Uint8Array;
  declare readonly view: DataView;
  declare private lastPrefix: Uint8Array;
  /** For the pool that keeps it while it is not in use. */
  nextSpare: Region | null = null;

  /** Pass `view` for 2 GiB or more, where `bytes.length` cannot be trusted: see `Arena`. */
  constructor(
    bytes: Uint8Array,
    view: DataView = new DataView(bytes.buffer, bytes.byteOffset, bytes.length),
  ) {
    this.bytes = bytes;
    this.view = view;
    this.lastPrefix = bytes;
  }

  /** The first bytes. Making a view costs more than a short reply, so the last one is kept. */
  prefix(length: number): Uint8Array {
    if (this.lastPrefix.length !== length) this.lastPrefix = this.bytes.subarray(0, length);
    return this.lastPrefix;
  }
}

const NOWHERE = new Region(new Uint8Array(0));

/** A borrowed range of a region. Whoever receives one must copy what it wants to keep. */
export class Slice {
  region: Region = NOWHERE;
  start = 0;
  length = 0;

  /** Wraps bytes without copying them, or encodes text as UTF-8. */
  static of(source: Uint8Array | string): Slice {
    const bytes = typeof source === "string" ? encoder.encode(source) : source;
    return new Slice().point(new Region(bytes), 0, bytes.length);
  }

  /** The reverse of `toLatin1`. */
  static ofLatin1(text: string): Slice {
    return Slice.of(Buffer.from(text, "latin1"));
  }

  point(region: Region, start: number, length: number): this {
    // Storing an object costs a write barrier, and most often it is the same one.
    if (this.region !== region) this.region = region;
    this.start = start;
    this.length = length;
    return this;
  }

  /** Lets go of the region, so that a long-lived slice does not keep a large buffer alive. */
  clear(): void {
    this.point(NOWHERE, 0, 0);
  }

  at(index: number): number {
    const at = this.start + index;
    return at < 2 ** 31 ? this.region.bytes[at] : this.region.view.getUint8(at);
  }

  equals(other: Slice): boolean {
    return this.length === other.length &&
      sameBytes(this.region, this.start, other.region, other.start, this.length);
  }

  startsWith(prefix: Slice): boolean {
    return this.length >= prefix.length &&
      sameBytes(this.region, this.start, prefix.region, prefix.start, prefix.length);
  }

  /** Orders by unsigned bytes, a prefix first: negative, zero or positive. */
  compare(other: Slice): number {
    const shared = Math.min(this.length, other.length);
    const mine = this.region.view;
    const theirs = other.region.view;
    let index = 0;
    for (; index + 4 <= shared; index += 4) {
      // Big-endian words are in the order of their bytes.
      const word = mine.getUint32(this.start + index);
      const otherWord = theirs.getUint32(other.start + index);
      if (word !== otherWord) return word < otherWord ? -1 : 1;
    }
    for (; index < shared; index++) {
      const difference = this.at(index) - other.at(index);
      if (difference !== 0) return difference;
    }
    return this.length - other.length;
  }

  /** Whether this spells `word`, given in lower-case ASCII, in any letter case. */
  isWord(word: string): boolean {
    if (this.length !== word.length) return false;
    for (let index = 0; index < word.length; index++) {
      if (lowerCase(this.at(index)) !== word.charCodeAt(index)) return false;
    }
    return true;
  }

  copyTo(target: Region, targetStart: number): void {
    copyBytes(this.region, this.start, target, targetStart, this.length);
  }

  /** A copy that the caller owns. */
  toBytes(): Uint8Array {
    return this.region.bytes.slice(this.start, this.start + this.length);
  }

  /** One character per byte, so no two byte strings give the same text. */
  toLatin1(): string {
    if (this.length <= SHORT_TEXT_BYTES) {
      // For a name, making a Buffer costs several times what this does.
      const codes = new Array<number>(this.length);
      for (let index = 0; index < codes.length; index++) codes[index] = this.at(index);
      return String.fromCharCode.apply(null, codes);
    }
    const { buffer, byteOffset } = this.region.bytes;
    return Buffer.from(buffer, byteOffset + this.start, this.length).toString("latin1");
  }

  /** Decodes as UTF-8; invalid bytes become U+FFFD. */
  toString(): string {
    return decoder.decode(this.toBytes());
  }
}

/** The empty slice. Never re-aim it. */
export const EMPTY: Slice = new Slice();

/** Folds an ASCII capital to lower case and leaves any other byte alone. */
export function lowerCase(byte: number): number {
  return byte >= 0x41 && byte <= 0x5a ? byte | 0x20 : byte;
}

export function sameBytes(
  left: Region,
  leftStart: number,
  right: Region,
  rightStart: number,
  length: number,
): boolean {
  const one = left.view;
  const other = right.view;
  if (length < 4) {
    for (let index = 0; index < length; index++) {
      if (one.getUint8(leftStart + index) !== other.getUint8(rightStart + index)) return false;
    }
    return true;
  }
  const last = length - 4;
  // The last word goes first: names tend to differ there, and V8 then checks the views only once.
  if (one.getInt32(leftStart + last, true) !== other.getInt32(rightStart + last, true)) {
    return false;
  }
  for (let index = 0; index < last; index += 4) {
    if (one.getInt32(leftStart + index, true) !== other.getInt32(rightStart + index, true)) {
      return false;
    }
  }
  return true;
}

/** Below this, making the view that a native copy needs costs more than a loop. */
const NATIVE_COPY_BYTES = 768;
const STAGE_BYTES = 32 * 1024;
const stage = new Uint8Array(STAGE_BYTES + 16);

/** Copies between ranges that do not overlap. */
export function copyBytes(
  source: Region,
  sourceStart: number,
  target: Region,
  targetStart: number,
  length: number,
): void {
  if (length >= NATIVE_COPY_BYTES) {
    return copyLarge(source.bytes, sourceStart, target.bytes, targetStart, length);
  }
  const from = source.view;
  const to = target.view;
  if (length < 8) {
    for (let index = 0; index < length; index++) {
      to.setUint8(targetStart + index, from.getUint8(sourceStart + index));
    }
    return;
  }
  // Optimised code keeps these BigInts in a register. The last word may overlap the one before, and
  // goes first so that V8 checks the views once instead of in every round.
  const last = length - 8;
  to.setBigInt64(targetStart + last, from.getBigInt64(sourceStart + last, true), true);
  let index = 0;
  for (; index + 24 <= last; index += 32) {
    const read = sourceStart + index;
    const write = targetStart + index;
    to.setBigInt64(write, from.getBigInt64(read, true), true);
    to.setBigInt64(write + 8, from.getBigInt64(read + 8, true), true);
    to.setBigInt64(write + 16, from.getBigInt64(read + 16, true), true);
    to.setBigInt64(write + 24, from.getBigInt64(read + 24, true), true);
  }
  for (; index < last; index += 8) {
    to.setBigInt64(targetStart + index, from.getBigInt64(sourceStart + index, true), true);
  }
}

/**
 * V8 copies shared memory a byte at a time unless both ends are aligned alike. Shifting the bytes
 * in a private buffer on the way is several times faster than that.
 */
function copyLarge(
  source: Uint8Array,
  sourceStart: number,
  target: Uint8Array,
  targetStart: number,
  length: number,
): void {
  const sourceSkew = skewOf(source, sourceStart);
  const targetSkew = skewOf(target, targetStart);
  if (sourceSkew === targetSkew) {
    return target.set(source.subarray(sourceStart, sourceStart + length), targetStart);
  }
  if (targetSkew === null) {
    return copyAndShift(source, sourceStart, target, targetStart, length);
  }
  const stagedAt = sourceSkew ?? targetSkew;
  for (let done = 0; done < length; done += STAGE_BYTES) {
    const count = Math.min(STAGE_BYTES, length - done);
    stage.set(source.subarray(sourceStart + done, sourceStart + done + count), stagedAt);
    if (stagedAt !== targetSkew) stage.copyWithin(targetSkew, stagedAt, stagedAt + count);
    target.set(stage.subarray(targetSkew, targetSkew + count), targetStart + done);
  }
}

/** Into private memory, which can do its own shifting. */
function copyAndShift(
  source: Uint8Array,
  sourceStart: number,
  target: Uint8Array,
  targetStart: number,
  length: number,
): void {
  const shift = (source.byteOffset + sourceStart - target.byteOffset - targetStart) & 7;
  const count = length - shift;
  target.set(source.subarray(sourceStart, sourceStart + count), targetStart + shift);
  if (shift > 0) target.copyWithin(targetStart, targetStart + shift, targetStart + length);
  for (let index = count; index < length; index++) {
    target[targetStart + index] = source[sourceStart + index];
  }
}

/** How far a position in shared memory is from an 8-byte boundary. In private memory it is no matter. */
function skewOf(bytes: Uint8Array, start: number): number | null {
  return bytes.buffer instanceof SharedArrayBuffer ? (bytes.byteOffset + start) % 8 : null;
}

/** Copies within one region; the ranges may overlap. */
export function moveBytes(region: Region, from: number, to: number, length: number): void {
  if (length >= NATIVE_COPY_BYTES && (from - to) % 8 === 0) {
    region.bytes.copyWithin(to, from, from + length);
    return;
  }
  const { view } = region;
  if (to < from) {
    let index = 0;
    for (; index + 8 <= length; index += 8) {
      view.setBigInt64(to + index, view.getBigInt64(from + index, true), true);
    }
    for (; index < length; index++) view.setUint8(to + index, view.getUint8(from + index));
  } else if (to > from) {
    let index = length;
    for (; index >= 8; index -= 8) {
      view.setBigInt64(to + index - 8, view.getBigInt64(from + index - 8, true), true);
    }
    while (index-- > 0) view.setUint8(to + index, view.getUint8(from + index));
  }
}

/** A copy of `words` with room for as many again. */
export function doubled(words: Uint32Array): Uint32Array<ArrayBuffer> {
  const larger = new Uint32Array(words.length * 2);
  larger.set(words);
  return larger;
}

/**
 * Redis's glob patterns. All the ways in which a pattern could match advance together, one bit each,
 * so nothing backtracks: each byte of text costs one step for every 32 bytes of pattern.
 */

import type { Slice } from "./bytes.ts";

export const MAX_PATTERN_BYTES = 4096;

export class PatternTooLongError extends Error {}

const [STAR, QUESTION_MARK, OPEN, CLOSE, CARET, DASH, BACKSLASH] = new TextEncoder()
  .encode("*?[]^-\\");

/** In each set of bits, bit N stands for "the first N of the pattern's single-byte terms match". */
export class Glob {
  readonly #words: number;
  /** For each byte, the states that it moves on from. */
  readonly #advances: Int32Array;
  /** The states that are followed by a star, which any byte stays in. */
  readonly #stays: Int32Array;
  readonly #states: Int32Array;
  readonly #matchesEmpty: boolean;
  #terms = 0;

  /** Throws `PatternTooLongError` unless the constructor takes the pattern. */
  static check(pattern: Slice): void {
    if (pattern.length > MAX_PATTERN_BYTES) {
      throw new PatternTooLongError(`pattern is over ${MAX_PATTERN_BYTES} bytes`);
    }
  }

  /** What every match starts with. It may be less than the pattern implies. */
  static prefixOf(pattern: string): string {
    return pattern.split(/[*?[\\]/, 1)[0];
  }

  /** Keeps nothing of `pattern`. */
  constructor(pattern: Slice) {
    Glob.check(pattern);
    this.#words = (pattern.length >>> 5) + 1;
    this.#advances = new Int32Array(256 * this.#words);
    this.#stays = new Int32Array(this.#words);
    this.#states = new Int32Array(this.#words);
    this.#matchesEmpty = pattern.length === 0 || (pattern.length === 1 && pattern.at(0) === STAR);
    for (let at = 0; at < pattern.length;) at = this.#compileTerm(pattern, at);
  }

  /** The steps that each byte of text can take. */
  get cost(): number {
    return this.#words;
  }

  matches(text: Slice): boolean {
    if (text.length === 0) return this.#matchesEmpty;
    const states = this.#states.fill(0);
    const lastWord = this.#terms >>> 5;
    const lastBit = 1 << this.#terms;
    const endsInStar = (this.#stays[lastWord] & lastBit) !== 0;
    states[0] = 1;
    for (let index = 0; index < text.length; index++) {
      if (!this.#advance(text.at(index))) return false;
      if (endsInStar && (states[lastWord] & lastBit) !== 0) return true;
    }
    return (states[lastWord] & lastBit) !== 0;
  }

  /** Returns whether any state is left. */
  #advance(byte: number): boolean {
    const states = this.#states;
    let carry = 0;
    let left = 0;
    for (let word = 0; word < this.#words; word++) {
      const moving = states[word] & this.#advances[byte * this.#words + word];
      left |= states[word] = moving << 1 | carry | states[word] & this.#stays[word];
      carry = moving >>> 31;
    }
    return left !== 0;
  }

  /** Returns where the next term starts. */
  #compileTerm(pattern: Slice, start: number): number {
    const byte = pattern.at(start);
    let end = start + 1;
    if (byte === STAR) {
      this.#stays[this.#terms >>> 5] |= 1 << this.#terms;
      return end;
    }
    if (byte === OPEN) end = this.#compileClass(pattern, end);
    else if (byte === QUESTION_MARK) this.#invert();
    else this.#allow(byte === BACKSLASH && end < pattern.length ? pattern.at(end++) : byte);
    this.#terms++;
    return end;
  }

  #compileClass(pattern: Slice, start: number): number {
    const negated = start < pattern.length && pattern.at(start) === CARET;
    let at = negated ? start + 1 : start;
    for (; at < pattern.length && pattern.at(at) !== CLOSE; at++) {
      if (pattern.at(at) === BACKSLASH && at + 1 < pattern.length) {
        this.#allow(pattern.at(++at));
      } else if (at + 2 < pattern.length && pattern.at(at + 1) === DASH) {
        // Redis orders the ends of a range as signed bytes.
        const [from, to] = [pattern.at(at) << 24 >> 24, pattern.at(at += 2) << 24 >> 24];
        for (let byte = Math.min(from, to); byte <= Math.max(from, to); byte++) this.#allow(byte);
      } else {
        this.#allow(pattern.at(at));
      }
    }
    if (negated) this.#invert();
    return at + 1;
  }

  #allow(byte: number): void {
    this.#advances[(byte & 0xff) * this.#words + (this.#terms >>> 5)] |= 1 << this.#terms;
  }

  #invert(): void {
    for (let at = this.#terms >>> 5; at < this.#advances.length; at += this.#words) {
      this.#advances[at] ^= 1 << this.#terms;
    }
  }
}

/** The first line of a connection's input, and its space-separated words. */

import type { Slice } from "../memory/bytes.ts";
import { findByte } from "../memory/search.ts";
import type { Input } from "./input.ts";

export const LF = 0x0a;
export const CR = 0x0d;
const SPACE = 0x20;

export const LineState = { Found: 0, Incomplete: 1, TooLong: 2 } as const;
export type LineState = (typeof LineState)[keyof typeof LineState];

export class Line {
  /** The line's length without its ending. */
  length = 0;
  /** The line's length with its ending, which is CRLF or a bare LF. */
  size = 0;
  /** Where `word` goes on, relative to the line's start. */
  position = 0;
  /** Bytes known to hold no LF, so that a line sent in pieces is searched once. */
  #searched = 0;
  declare private readonly input: Input;

  constructor(input: Input) {
    this.input = input;
  }

  /**
   * Looks for the end of a line of at most `maxLength` bytes. After `TooLong`, words can be read from
   * that many bytes, and the search can go on with a higher limit.
   */
  find(maxLength: number): LineState {
    const { region, start, length } = this.input;
    const { bytes } = region;
    const stop = start + Math.min(length, maxLength + 2);
    const at = findByte(region, start + this.#searched, stop, LF);
    this.#searched = at - start;
    if (at >= stop && length < maxLength + 2) return LineState.Incomplete;
    this.position = 0;
    this.size = at - start + 1;
    this.length = at < stop && at > start && bytes[at - 1] === CR ? at - start - 1 : at - start;
    if (this.length <= maxLength) return LineState.Found;
    this.length = maxLength;
    return LineState.TooLong;
  }

  /** Aims `into` at the next word. Returns false when there is none. */
  word(into: Slice): boolean {
    const { region, start } = this.input;
    const { bytes } = region;
    const stop = start + this.length;
    let from = start + this.position;
    while (from < stop && bytes[from] === SPACE) from++;
    const to = findByte(region, from, stop, SPACE);
    this.position = to - start;
    into.point(region, from, to - from);
    return to > from;
  }

  /** Aims `into` at the words that are left, and returns how many there are, up to its length. */
  words(into: readonly Slice[]): number {
    let count = 0;
    while (count < into.length && this.word(into[count])) count++;
    return count;
  }

  /** Rewinds, so that `word` gives an earlier word again. */
  rewindTo(word: Slice): void {
    this.position = word.start - this.input.start;
  }

  /** Aims `into` at all that follows the last word read and the space after it. */
  rest(into: Slice): Slice {
    const from = Math.min(this.position + 1, this.length);
    return this.input.slice(from, this.length - from, into);
  }

  /** Consumes the line and `extraBytes` after it, dropping those that have yet to arrive. */
  consume(extraBytes = 0): void {
    this.input.skip(this.size + extraBytes);
    this.forget();
  }

  /** Has the next `find` start afresh. */
  forget(): void {
    this.#searched = 0;
  }
}

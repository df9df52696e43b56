/**
 * Matches Lua's patterns. The interpreter's own matcher can backtrack for years where no hook fires;
 * this one counts its steps against the time limit. Positions are addresses in the interpreter's
 * memory. A pattern ends at its first zero byte, and every Lua string is followed by one.
 */

import type { Address } from "../../vm/c_api.ts";
import type { Lua } from "../../vm/lua.ts";

export const NO_MATCH = -1;
/** In place of a capture's length. */
export const UNCLOSED = -1;
export const POSITION = -2;

const MAX_CAPTURES = 32;
/** Each capture and repetition on the way to a match takes a level of the thread's stack. */
const MAX_DEPTH = 1000;

const encoder = new TextEncoder();
export const [ESCAPE, CARET, ZERO, NINE] = encoder.encode("%^09");
const [OPEN, CLOSE, SET_OPEN, SET_CLOSE, ANY, DOLLAR] = encoder.encode("()[].$");
const [OPTIONAL, STAR, PLUS, DASH, BALANCED, FRONTIER] = encoder.encode("?*+-bf");

const CLASSES: Record<string, RegExp | undefined> = {
  a: /[a-zA-Z]/,
  c: /[^ -~\x80-\xff]/,
  d: /\d/,
  l: /[a-z]/,
  p: /[!-/:-@[-`{-~]/,
  s: /[\t-\r ]/,
  u: /[A-Z]/,
  w: /[a-zA-Z\d]/,
  x: /[a-fA-F\d]/,
  z: /\0/,
};

/** For each letter of a class, a row that has 1 for the bytes in it. A capital is the opposite. */
const CLASS_ROWS: (Uint8Array | undefined)[] = [];

function classRow(letter: number): Uint8Array {
  const name = String.fromCharCode(letter);
  const members = CLASSES[name.toLowerCase()];
  const isOpposite = CLASSES[name] === undefined;
  return CLASS_ROWS[letter] = Uint8Array.from({ length: 256 }, (_, byte) => {
    return Number(
      members ? members.test(String.fromCharCode(byte)) !== isOpposite : byte === letter,
    );
  });
}

function isInClass(byte: number, letter: number): boolean {
  return (CLASS_ROWS[letter] ?? classRow(letter))[byte] === 1;
}

export class Matcher {
  captureCount = 0;
  readonly captureStarts = new Int32Array(MAX_CAPTURES);
  readonly captureLengths = new Int32Array(MAX_CAPTURES);
  /** Where the subject starts and ends, as of the last `match`. */
  start: Address = 0;
  end: Address = 0;
  declare private readonly lua: Lua;
  declare private bytes: Uint8Array;

  constructor(lua: Lua) {
    this.lua = lua;
    this.bytes = lua.region.bytes;
  }

  /** Returns where a match that starts at `at` ends, or `NO_MATCH`. */
  match(start: Address, end: Address, at: Address, pattern: Address): Address {
    this.bytes = this.lua.region.bytes;
    this.start = start;
    this.end = end;
    this.captureCount = 0;
    return this.#rest(at, pattern, 0);
  }

  #rest(at: Address, item: Address, depth: number): Address {
    const { bytes, lua } = this;
    if (depth > MAX_DEPTH) lua.fail("pattern too complex");
    while (at !== NO_MATCH) {
      const first = bytes[item];
      const second = bytes[item + 1];
      lua.spend(1);
      if (first === 0) return at;
      if (first === OPEN) return this.#openCapture(at, item + 1, depth + 1);
      if (first === CLOSE) return this.#closeCapture(at, item + 1, depth + 1);
      if (first === DOLLAR && second === 0) return at === this.end ? at : NO_MATCH;
      if (first === ESCAPE && second === BALANCED) {
        at = this.#balanced(at, bytes[item + 2], bytes[item + 3]);
        item += 4;
      } else if (first === ESCAPE && second === FRONTIER) {
        if (bytes[item + 2] !== SET_OPEN) lua.fail("missing '[' after '%f' in pattern");
        const next = this.#skipItem(item + 2);
        const before = at === this.start ? 0 : bytes[at - 1];
        if (this.#takes(before, item + 2, next) || !this.#takes(bytes[at], item + 2, next)) break;
        item = next;
      } else if (first === ESCAPE && second >= ZERO && second <= NINE) {
        at = this.#repeatOfCapture(at, second - ZERO - 1);
        item += 2;
      } else {
        const next = this.#skipItem(item);
        const suffix = bytes[next];
        if (suffix === DASH) return this.#fewest(at, item, next, depth + 1);
        if (suffix === STAR || suffix === PLUS || suffix === OPTIONAL) {
          return this.#most(at, item, next, depth + 1);
        }
        if (at === this.end || !this.#takes(bytes[at], item, next)) break;
        at++;
        item = next;
      }
    }
    return NO_MATCH;
  }

  /** For `*`, `+` and `?`. */
  #most(from: Address, item: Address, suffix: Address, depth: number): Address {
    const { bytes } = this;
    const lowest = bytes[suffix] === PLUS ? from + 1 : from;
    const highest = bytes[suffix] === OPTIONAL ? Math.min(from + 1, this.end) : this.end;
    let at = from;
    while (at < highest && this.#takes(bytes[at], item, suffix)) at++;
    this.lua.spend(at - from);
    for (; at >= lowest; at--) {
      const end = this.#rest(at, suffix + 1, depth);
      if (end !== NO_MATCH) return end;
    }
    return NO_MATCH;
  }

  #fewest(at: Address, item: Address, suffix: Address, depth: number): Address {
    for (;; at++) {
      const end = this.#rest(at, suffix + 1, depth);
      if (end !== NO_MATCH || at === this.end || !this.#takes(this.bytes[at], item, suffix)) {
        return end;
      }
    }
  }

  #openCapture(at: Address, item: Address, depth: number): Address {
    const index = this.captureCount++;
    if (index === MAX_CAPTURES) this.lua.fail("too many captures");
    const isPosition = this.bytes[item] === CLOSE;
    this.captureStarts[index] = at;
    this.captureLengths[index] = isPosition ? POSITION : UNCLOSED;
    const end = this.#rest(at, isPosition ? item + 1 : item, depth);
    if (end === NO_MATCH) this.captureCount--;
    return end;
  }

  #closeCapture(at: Address, item: Address, depth: number): Address {
    let index = this.captureCount - 1;
    while (index >= 0 && this.captureLengths[index] !== UNCLOSED) index--;
    if (index < 0) this.lua.fail("invalid pattern capture");
    this.captureLengths[index] = at - this.captureStarts[index];
    const end = this.#rest(at, item, depth);
    if (end === NO_MATCH) this.captureLengths[index] = UNCLOSED;
    return end;
  }

  #repeatOfCapture(at: Address, index: number): Address {
    const { bytes } = this;
    const length = index >= 0 && index < this.captureCount ? this.captureLengths[index] : UNCLOSED;
    if (length === UNCLOSED) this.lua.fail("invalid capture index");
    if (length === POSITION || length > this.end - at) return NO_MATCH;
    const start = this.captureStarts[index];
    let same = 0;
    while (same < length && bytes[start + same] === bytes[at + same]) same++;
    this.lua.spend(same);
    return same === length ? at + length : NO_MATCH;
  }

  #balanced(from: Address, opening: number, closing: number): Address {
    const { bytes, end } = this;
    if (opening === 0 || closing === 0) this.lua.fail("unbalanced pattern");
    if (bytes[from] !== opening) return NO_MATCH;
    let at = from + 1;
    let open = 1;
    for (; open > 0 && at < end; at++) {
      open += bytes[at] === closing ? -1 : +(bytes[at] === opening);
    }
    this.lua.spend(at - from);
    return open === 0 ? at : NO_MATCH;
  }

  /** Returns what follows an item that stands for one byte. */
  #skipItem(item: Address): Address {
    const { bytes, lua } = this;
    if (bytes[item] === ESCAPE) {
      return bytes[item + 1] === 0 ? lua.fail("malformed pattern (ends with '%')") : item + 2;
    }
    if (bytes[item] !== SET_OPEN) return item + 1;
    let at = bytes[item + 1] === CARET ? item + 2 : item + 1;
    do {
      if (bytes[at] === 0) lua.fail("malformed pattern (missing ']')");
      at += bytes[at] === ESCAPE && bytes[at + 1] !== 0 ? 2 : 1;
    } while (bytes[at] !== SET_CLOSE);
    lua.spend(at - item);
    return at + 1;
  }

  /** Whether the item that ends before `next` matches a byte. */
  #takes(byte: number, item: Address, next: Address): boolean {
    const { bytes } = this;
    const first = bytes[item];
    if (first === ESCAPE) return isInClass(byte, bytes[item + 1]);
    if (first !== SET_OPEN) return first === ANY || first === byte;
    const isOpposite = bytes[item + 1] === CARET;
    const last = next - 1;
    this.lua.spend(next - item);
    for (let at = isOpposite ? item + 2 : item + 1; at < last; at++) {
      let isMember = bytes[at] === byte;
      if (bytes[at] === ESCAPE) isMember = isInClass(byte, bytes[++at]);
      else if (bytes[at + 1] === DASH && at + 2 < last) {
        isMember = bytes[at] <= byte && byte <= bytes[at + 2];
        at += 2;
      }
      if (isMember) return !isOpposite;
    }
    return isOpposite;
  }
}

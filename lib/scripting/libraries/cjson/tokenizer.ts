/** Cuts JSON into tokens. It relies on the zero byte that ends every Lua string. */

import { Slice } from "../../../memory/bytes.ts";
import type { Address } from "../../vm/c_api.ts";
import type { Lua } from "../../vm/lua.ts";

/** As errors name them. */
export type Token =
  | `T_${"OBJ" | "ARR"}_${"BEGIN" | "END"}`
  | `T_${"STRING" | "NUMBER" | "BOOLEAN" | "NULL" | "COLON" | "COMMA" | "END"}`
  | `invalid ${"token" | "number" | "escape code" | "unicode escape code"}`
  | "unexpected end of string";

const encoder = new TextEncoder();
const [QUOTE, BACKSLASH, MINUS, ZERO, NINE, LETTER_U] = encoder.encode('"\\-09u');

function byByte<Value>(values: Record<string, Value>): (Value | undefined)[] {
  return Array.from({ length: 256 }, (_, byte) => values[String.fromCharCode(byte)]);
}

const PUNCTUATION = byByte<Token>({
  "{": "T_OBJ_BEGIN",
  "}": "T_OBJ_END",
  "[": "T_ARR_BEGIN",
  "]": "T_ARR_END",
  ":": "T_COLON",
  ",": "T_COMMA",
  "\0": "T_END",
});
const IS_SPACE = byByte({ " ": true, "\t": true, "\n": true, "\r": true });
const ESCAPED = byByte({
  '"': '"',
  "\\": "\\",
  "/": "/",
  b: "\b",
  t: "\t",
  n: "\n",
  f: "\f",
  r: "\r",
});
const IS_IN_WORD = Array.from(
  { length: 256 },
  (_, byte) => /[\w.+-]/.test(String.fromCharCode(byte)),
);

/** What C's `strtod` reads, and the starts of those numbers that JSON does not allow. */
const DECIMAL = /^[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?/i;
const OTHER_NUMBER =
  /^[+-]?(?:inf(?:inity)?|nan|0x(?:[\da-f]+\.?[\da-f]*|\.[\da-f]+)(?:p[+-]?\d+)?)/i;
const NOT_JSON = /^(?:\+|-?(?:0[\dx]|inf|nan))/i;
const MAX_EXACT_DIGITS = 15;

export class Tokenizer {
  readonly #lua: Lua;
  readonly #word = new Slice();
  #start: Address = 0;
  #at: Address = 0;
  #tokenAt: Address = 0;
  #takesAnyNumber = true;

  constructor(lua: Lua) {
    this.#lua = lua;
  }

  open(start: Address, takesAnyNumber: boolean): void {
    this.#start = this.#at = start;
    this.#takesAnyNumber = takesAnyNumber;
  }

  /** Where the last token starts, or its fault is, counted from 1. */
  get position(): number {
    return this.#tokenAt - this.#start + 1;
  }

  /** Also pushes the value of a string, number, boolean or null. */
  next(): Token {
    const { bytes } = this.#lua.region;
    while (IS_SPACE[bytes[this.#at]]) this.#at++;
    this.#tokenAt = this.#at;
    this.#lua.spend(4);
    const first = bytes[this.#at];
    const punctuation = PUNCTUATION[first];
    if (punctuation === undefined) return first === QUOTE ? this.#string() : this.#bare(bytes);
    this.#at++;
    return punctuation;
  }

  #string(): Token {
    const lua = this.#lua;
    const { builder } = lua;
    const from = builder.length;
    for (this.#at++;;) {
      const { bytes } = lua.region;
      const plainFrom = this.#at;
      let at = plainFrom;
      while (bytes[at] !== QUOTE && bytes[at] !== BACKSLASH && bytes[at] !== 0) at++;
      const stop = bytes[at];
      builder.copy(plainFrom, at - plainFrom);
      this.#at = at;
      if (stop === QUOTE) break;
      const fault = stop === 0 ? "unexpected end of string" : this.#escape();
      if (fault === null) continue;
      this.#tokenAt = at;
      return fault;
    }
    this.#at++;
    builder.push(from);
    return "T_STRING";
  }

  #escape(): Token | null {
    const { builder, region: { bytes } } = this.#lua;
    const letter = bytes[this.#at + 1];
    if (letter !== LETTER_U) {
      if (ESCAPED[letter] === undefined) return "invalid escape code";
      builder.latin1(ESCAPED[letter]);
      this.#at += 2;
      return null;
    }
    let text = this.#codeUnit();
    if (/[\ud800-\udbff]/.test(text)) text += this.#codeUnit();
    if (text === "" || !text.isWellFormed()) return "invalid unicode escape code";
    for (const byte of encoder.encode(text)) builder.byte(byte);
    this.#lua.spend(50);
    return null;
  }

  /** Reads `\uXXXX`, or returns "". */
  #codeUnit(): string {
    const escape = String.fromCharCode(...this.#lua.region.bytes.subarray(this.#at, this.#at + 6));
    if (!/^\\u[\da-fA-F]{4}$/.test(escape)) return "";
    this.#at += 6;
    return String.fromCharCode(parseInt(escape.slice(2), 16));
  }

  /** A token that is neither quoted nor punctuation. */
  #bare(bytes: Uint8Array): Token {
    const lua = this.#lua;
    const start = this.#at;
    let end = start;
    let value = 0;
    for (; bytes[end] >= ZERO && bytes[end] <= NINE; end++) value = value * 10 + bytes[end] - ZERO;
    const digits = end - start;
    const isPlain = digits === 1 || digits > 1 && digits <= MAX_EXACT_DIGITS && bytes[start] > ZERO;
    if (isPlain && !IS_IN_WORD[bytes[end]]) {
      this.#at = end;
      lua.pushNumber(value);
      return "T_NUMBER";
    }
    while (IS_IN_WORD[bytes[end]]) end++;
    const word = this.#word.point(lua.region, start, end - start).toLatin1();
    const name = /^(?:true|false|null)/.exec(word)?.[0];
    if (name === undefined) return this.#number(word, digits > 0 || bytes[start] === MINUS);
    this.#at += name.length;
    if (name === "null") lua.api.lua_pushlightuserdata(lua.state, 0);
    else lua.pushBoolean(name === "true");
    return name === "null" ? "T_NULL" : "T_BOOLEAN";
  }

  #number(word: string, startsAsJson: boolean): Token {
    const lua = this.#lua;
    if (!NOT_JSON.test(word)) {
      if (!startsAsJson) return "invalid token";
    } else if (!this.#takesAnyNumber) return startsAsJson ? "invalid number" : "invalid token";
    const other = OTHER_NUMBER.exec(word)?.[0];
    const text = other ?? DECIMAL.exec(word)?.[0];
    if (text === undefined) return "invalid number";
    this.#at += text.length;
    if (other === undefined) lua.pushNumber(Number(text));
    else {
      lua.pushText(text);
      lua.pushNumber(lua.number(-1));
      lua.replace(-2);
    }
    return "T_NUMBER";
  }
}

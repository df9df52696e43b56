/** Commands typed as a line of words, with Redis's quoting. */

import { Region, type Slice } from "../../memory/bytes.ts";
import type { CommandCall } from "../../commands/dispatch/command_call.ts";
import { ProtocolError } from "../../commands/errors.ts";

export const MAX_INLINE_BYTES = 64 * 1024;

const [QUOTE, APOSTROPHE, BACKSLASH] = new TextEncoder().encode(`"'\\`);
const ESCAPES: Record<string, number | undefined> = { n: 10, r: 13, t: 9, b: 8, a: 7 };
const HTTP_REQUEST = /^(GET|HEAD|POST|PUT|DELETE|CONNECT|OPTIONS|TRACE|PATCH|PRI) \S+ HTTP\/\d/;
const HTTP_FRAGMENT = /^(post( |$)|host:)/i;

/** The words of the line in hand, without their quotes. */
const words = new Region(new Uint8Array(MAX_INLINE_BYTES));
let wordsEnd = 0;

/** A web page can make a browser send commands in the body of such a request. */
export function looksLikeHttp(line: string): boolean {
  return HTTP_REQUEST.test(line) || HTTP_FRAGMENT.test(line);
}

/** Aims the call's arguments at the words of a line, which stay valid until the next line. */
export function splitInline(line: Slice, call: CommandCall): void {
  call.count = wordsEnd = 0;
  for (let at = 0; at < line.length;) {
    if (isSpace(line.at(at))) {
      at++;
      continue;
    }
    const start = wordsEnd;
    at = copyWord(line, at);
    call.aim(call.count++, words, start, wordsEnd - start);
  }
}

function isSpace(byte: number): boolean {
  return byte === 0x20 || (byte >= 0x09 && byte <= 0x0d);
}

/** Returns where the word ends. */
function copyWord(line: Slice, start: number): number {
  let at = start;
  for (; at < line.length && !isSpace(line.at(at)); at++) {
    const byte = line.at(at);
    if (byte === QUOTE || byte === APOSTROPHE) return copyQuoted(line, at + 1, byte);
    words.bytes[wordsEnd++] = byte;
  }
  return at;
}

function copyQuoted(line: Slice, start: number, quote: number): number {
  let at = start;
  while (at < line.length && line.at(at) !== quote) {
    const isEscape = line.at(at) === BACKSLASH && at + 1 < line.length &&
      (quote === QUOTE || line.at(at + 1) === APOSTROPHE);
    if (isEscape) at = copyEscape(line, at + 1);
    else words.bytes[wordsEnd++] = line.at(at++);
  }
  if (at === line.length || (at + 1 < line.length && !isSpace(line.at(at + 1)))) {
    throw new ProtocolError("unbalanced quotes in request");
  }
  return at + 1;
}

function copyEscape(line: Slice, at: number): number {
  const text = String.fromCharCode(line.at(at), line.at(at + 1), line.at(at + 2));
  const isHexadecimal = at + 2 < line.length && /^x[\da-fA-F]{2}$/.test(text);
  words.bytes[wordsEnd++] = isHexadecimal
    ? parseInt(text.slice(1), 16)
    : ESCAPES[text[0]] ?? line.at(at);
  return at + (isHexadecimal ? 3 : 1);
}

/** Splits a line into words as Redis does: at white space, with two kinds of quotes. */
import { Buffer } from "node:buffer";

/** Bare text, then perhaps a part in quotes, which must end the word. */
const WORD = /\s*([^\s"']*)(?:"((?:\\.|[^"\\])*)"|'((?:\\'|[^'])*?)(?<!\\)')?(?=\s|$)/suy;
const ESCAPE = /((?:\\x[\da-f]{2})+)|\\(.)/gis;
const ESCAPED: Record<string, string> = { n: "\n", r: "\r", t: "\t", b: "\b", a: "\x07" };

/** Gives undefined when a quote is not closed, or has text right after it. */
export function splitWords(line: string): string[] | undefined {
  const text = line.trim();
  const words = [];
  for (WORD.lastIndex = 0; WORD.lastIndex < text.length;) {
    const [whole, bare, doubleQuoted = "", singleQuoted = ""] = WORD.exec(text) ?? [];
    if (!whole?.trim()) return undefined;
    words.push(bare + unescape(doubleQuoted) + singleQuoted.replaceAll("\\'", "'"));
  }
  return words;
}

/** Writes text so that `splitWords` reads it as one word, on one line. */
export function quoteWord(text: string): string {
  if (/^[\w.:/+-]+$/.test(text)) return text;
  const inHex = (control: string): string =>
    Buffer.from(control).toString("hex").replace(/../g, "\\x$&");
  return `"${text.replace(/["\\]/g, "\\$&").replace(/[\p{Cc}\u2028\u2029]/gu, inHex)}"`;
}

function unescape(text: string): string {
  // Redis writes each byte of a character beyond ASCII as an escape of its own.
  return text.replace(
    ESCAPE,
    (_, bytes?: string, letter = "") =>
      bytes ? Buffer.from(bytes.replace(/\\x/gi, ""), "hex").toString() : ESCAPED[letter] ?? letter,
  );
}

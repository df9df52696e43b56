/**
 * The config file's syntax. Errors give a line's number and never its text, which may hold the
 * token.
 */
import { StartError } from "../errors.ts";
import { findSetting, unknownKey } from "./names.ts";
import { assign, type Layer } from "./resolve.ts";
import type { Setting } from "./settings.ts";

const LINE_BREAK = /\r\n|[\n\r\u0085\u2028\u2029]/;
const MAX_LINE_LENGTH = 8192;
const TYPOGRAPHIC_QUOTE = /^[`\u00ab\u00bb\u2018-\u201f]/;

/** Reads the text of a config file. `fileName` is for errors. */
export function parseConfig(text: string, fileName: string): Layer {
  const layer: Layer = new Map();
  for (const [index, untrimmed] of text.split(LINE_BREAK).entries()) {
    const line = untrimmed.trim();
    if (line === "" || line.startsWith("#")) continue;
    const origin = `${fileName}:${index + 1}`;
    const refuse = (cause: string): never => {
      throw new StartError(`${origin}: ${cause}`);
    };
    if (line.length > MAX_LINE_LENGTH) refuse(`the line is over ${MAX_LINE_LENGTH} characters`);
    const [, name, gap, rest] = /^([\w.-]+)(\s*)=(.*)$/.exec(line) ??
      refuse('malformed line; expected "key = value", or a comment that starts with #');
    // With no space before the "=", this may be a token on a line of its own.
    const setting = findSetting(name) ?? refuse(unknownKey(name, gap !== ""));
    const earlier = layer.get(setting.field);
    if (earlier) refuse(`${setting.key} is given twice, here and at ${earlier.origin}; keep one`);
    const readValue = /^\s*["']/.test(rest) ? quotedValue : bareValue;
    const value = readValue(rest, (cause) => refuse(`${setting.key} ${cause}`), setting);
    assign(layer, setting, value, origin);
  }
  return layer;
}

/** Writes one line of a config file. */
export function formatLine(key: string, value: string): string {
  if (!/[\s#;="']/.test(value)) return `${key} = ${value}`.trimEnd();
  const quote = value.includes('"') ? "'" : '"';
  return `${key} = ${quote}${value}${quote}`;
}

/** Quotes keep everything between them as it is, so Windows paths need no escapes. */
function quotedValue(rest: string, refuse: (cause: string) => never): string {
  const text = rest.trimStart();
  const end = text.indexOf(text[0], 1);
  if (end < 0) refuse("has no closing quote");
  if (!/^\s*(#|$)/.test(text.slice(end + 1))) {
    refuse("has text after its closing quote; put a value that holds a quote in the other kind");
  }
  return text.slice(1, end);
}

function bareValue(rest: string, refuse: (cause: string) => never, { kind }: Setting): string {
  const hash = rest.indexOf("#");
  const value = (hash < 0 ? rest : rest.slice(0, hash)).trim();
  if (TYPOGRAPHIC_QUOTE.test(value)) refuse("is in typographic quotes; use \" or '");
  if (!kind.freeText) return value;
  // Other kinds reject a wrong cut when they are parsed. A path or token would pass unnoticed.
  if (hash >= 0 && (kind.secret || !/\s/.test(rest.charAt(hash - 1)))) {
    refuse('has a "#" that may be part of the value or start a comment; put the value in quotes');
  }
  if (/\s(;|\/\/)|^(;|\/\/\s)|;(\s|$)/.test(value)) {
    refuse('has a ";" or "//"; start a comment with #, or put the value in quotes');
  }
  if (/\s[\w-]+\s*=|^=/.test(value)) {
    refuse('has a second "="; give each setting its own line, or put the value in quotes');
  }
  if (/["']$/.test(value)) refuse("has no opening quote");
  return value;
}

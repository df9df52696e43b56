/**
 * The config file's syntax. Errors give a line's number and never its text, which may hold the
 * token.
 */
import { StartError } from "../../base/errors.ts";
import type { Dialect } from "../runtime/dialect.ts";
import { findSetting, unknownKey } from "../names.ts";
import { assign, type Layer } from "../resolve.ts";
import { type Setting, settingOf, spell } from "../settings.ts";
import { isAccessLine, readAccessLines } from "./access_lines.ts";
import { numberedLines } from "./text_file.ts";

const ASSIGNMENT = /^([\w.-]+)(\s*)=(.*)$/;
const TYPOGRAPHIC_QUOTE = /^[`\u00ab\u00bb\u2018-\u201f]/;

/** The comment after a value, with the space before it. */
const COMMENT = /^[^=]*=(?:\s*"[^"]*"|\s*'[^']*'|[^#]*?)(\s*#.*)$/;

export const MINIKV_DIALECT: Dialect = {
  parse: parseConfig,
  accessLines: readAccessLines,
  fieldOf: (line) => findSetting(ASSIGNMENT.exec(line.trim())?.[1] ?? "")?.field,
  lineFor(field, settings, oldLine) {
    const setting = settingOf(field);
    const comment = COMMENT.exec(oldLine)?.[1] ?? "";
    const value = spell(setting, settings);
    // A comment after a token that has no quotes would be refused, since it could be part of it.
    const line = setting.kind.secret
      ? `${setting.key} = ${quote(value)}`
      : formatLine(setting.key, value);
    return line + comment;
  },
};

/** Reads the settings in the text of a config file. `fileName` is for errors. */
export function parseConfig(text: string, fileName: string): Layer {
  const layer: Layer = new Map();
  const lines = numberedLines(text, fileName).filter(([line]) => !isAccessLine(line));
  for (const [line, origin] of lines) {
    const refuse = (cause: string): never => {
      throw new StartError(`${origin}: ${cause}`);
    };
    const [, name, gap, rest] = ASSIGNMENT.exec(line) ??
      refuse(whyMalformed(lines.map(([other]) => other), fileName));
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
  return `${key} = ${/[\s#;="']/.test(value) ? quote(value) : value}`.trimEnd();
}

function quote(value: string): string {
  return value.includes('"') ? `'${value}'` : `"${value}"`;
}

/** A file with no line of ours may well be another server's. */
function whyMalformed(lines: string[], fileName: string): string {
  const [owner, command] = lines.some((line) => /^--?[a-z]/i.test(line))
    ? ["memcached", "memcached"]
    : ["Redis", "redis-server"];
  const isForeign = !lines.some((line) => ASSIGNMENT.test(line)) &&
    lines.some((line) => /^(--?[a-z]|[\w-]+\s+\S)/i.test(line));
  const cause = 'malformed line; expected "key = value", or a comment that starts with #';
  return isForeign
    ? `${cause}. If this file is ${owner}'s, run: minikv ${command} ${fileName}`
    : cause;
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
  if (!kind.freeText && !/unix:/i.test(value)) return value;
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

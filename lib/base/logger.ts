/** Logging: one line per event on stderr, as text or JSON. Each thread makes its own logger. */

import { writeAllSync } from "./write_all.ts";

/** From the most talkative to the quietest. Nothing is logged at `panic`. */
export const LOG_LEVELS = ["trace", "debug", "info", "warn", "error", "fatal", "panic"] as const;
/** The least severe kind of event that a logger writes. */
export type LogLevel = typeof LOG_LEVELS[number];
/** How a line is laid out. */
export type LogFormat = "text" | "json";
/** Named facts about an event. Values may hold users' text: the logger escapes them. */
export type LogFields = Record<string, string | number | boolean>;

/** Writes the events at or above its level. It never throws. */
export interface Logger {
  trace(message: string, fields?: LogFields): void;
  debug(message: string, fields?: LogFields): void;
  info(message: string, fields?: LogFields): void;
  warn(message: string, fields?: LogFields): void;
  error(message: string, fields?: LogFields): void;
  fatal(message: string, fields?: LogFields): void;
}

const MAX_TEXT_LENGTH = 2048;
/** Characters that could end a line, drive a terminal, or hide or reorder the text around them. */
const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu;
const NEEDS_QUOTES = /^$|[\s"=\\\p{C}]/u;
const encoder = new TextEncoder();

/**
 * Makes a logger. A `level` that can change is given as a function. `write` is given each line
 * whole, with its newline.
 */
export function createLogger(
  level: LogLevel | (() => LogLevel),
  format: LogFormat,
  write: (line: string) => void = writeStderr,
): Logger {
  const layOut = format === "json" ? jsonLine : textLine;
  const at = (severity: LogLevel): Logger["info"] => {
    const rank = LOG_LEVELS.indexOf(severity);
    return (message, fields = {}) => {
      if (rank < LOG_LEVELS.indexOf(typeof level === "string" ? level : level())) return;
      const line = layOut(new Date().toISOString(), severity, clip(message), fields);
      try {
        write(`${printable(line)}\n`);
      } catch {
        // A closed or full stderr leaves nowhere to report to, and is no reason to stop serving.
      }
    };
  };
  return {
    trace: at("trace"),
    debug: at("debug"),
    info: at("info"),
    warn: at("warn"),
    error: at("error"),
    fatal: at("fatal"),
  };
}

/** Replaces whatever is not plain text on one line with JSON's `\uXXXX` escapes. */
export function printable(text: string): string {
  const escape = (unit: string) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return text.replace(UNPRINTABLE, (character) => character.split("").map(escape).join(""));
}

function textLine(time: string, level: LogLevel, message: string, fields: LogFields): string {
  let line = `${time} ${level.toUpperCase().padEnd(5)} ${message}`;
  for (const [name, value] of Object.entries(fields)) {
    const text = clip(String(value));
    line += ` ${name}=${NEEDS_QUOTES.test(text) ? JSON.stringify(text) : text}`;
  }
  return line;
}

function jsonLine(time: string, level: LogLevel, msg: string, fields: LogFields): string {
  const event: LogFields = { time, level, msg };
  for (const [name, value] of Object.entries(fields)) {
    event[name in event ? `fields.${name}` : name] = typeof value === "string"
      ? clip(value)
      : value;
  }
  return JSON.stringify(event);
}

function clip(text: string): string {
  return text.length > MAX_TEXT_LENGTH ? `${text.slice(0, MAX_TEXT_LENGTH)}...` : text;
}

function writeStderr(line: string): void {
  writeAllSync(Deno.stderr, encoder.encode(line));
}

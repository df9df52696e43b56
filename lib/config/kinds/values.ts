/** The kinds of value that a setting can have, each with its reader and its writer. */
import {
  type Address,
  formatAddress,
  parseAddress,
  parseMarkedAddress,
  unixAddress,
} from "./address.ts";

/** How to read and write one kind of value. */
export interface Kind<Value> {
  /** What `--help` shows in place of the value. */
  placeholder: string;
  /** What `parse` accepts, worded to follow "must be". */
  expected: string;
  /** Gives undefined for text that is not a value of this kind. */
  parse(text: string): Value | undefined;
  format(value: Value): string;
  /** What to log about valid text that is not followed to the letter. */
  notice?(text: string): string | undefined;
  /** Any character may be part of the value, `#` included. */
  freeText?: boolean;
  /** The value is never shown. */
  secret?: boolean;
}

const MAX_SECRET_BYTES = 1024;
const MAX_ADDRESSES = 16;
/** Timers fire at once when given 2^31 ms or more, which is a little over this. */
const MAX_DURATION_HOURS = 596;
const NANOSECONDS: Record<string, number> = {
  ns: 1,
  us: 1e3,
  "\u00b5s": 1e3,
  "\u03bcs": 1e3,
  ms: 1e6,
  s: 1e9,
  m: 60e9,
  h: 3600e9,
};
const DURATION_PART = /(\d+(?:\.\d*)?|\.\d+)\s*(ns|[u\u00b5\u03bc]s|ms|s|m|h)\s*/gy;
const SIZE = /^(?:(\d+)\s*b?|(\d+(?:\.\d+)?)\s*([kmgt])(?:i?b?))$/;
const SIZE_PREFIXES = "kmgt";
const SWITCH_WORDS = new Map([
  ...["yes", "true", "on", "1"].map((word) => [word, true] as const),
  ...["no", "false", "off", "0"].map((word) => [word, false] as const),
]);
/** Control and invisible characters, and the mark that a decoder leaves for a bad byte. */
const NOT_TEXT = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}\ufffd]/u;

function within(value: number, least: number, most: number): number | undefined {
  return value >= least && value <= most ? value : undefined;
}

/** A whole number in a range. */
export function count(least: number, most: number): Kind<number> {
  return {
    placeholder: "N",
    expected: `a whole number from ${least} to ${most}`,
    parse: (text) => /^\+?\d+$/.test(text) ? within(Number(text), least, most) : undefined,
    format: String,
  };
}

/** Bytes, with an optional unit in powers of 1024. */
export function size(leastBytes: number, most: string): Kind<number> {
  const mostBytes = parseBytes(most);
  return {
    placeholder: "SIZE",
    expected: `a size from ${leastBytes} to ${most}, in bytes or with a unit (kb, mb, gb)`,
    parse: (text) => within(parseBytes(text), leastBytes, mostBytes),
    format: String,
  };
}

function parseBytes(text: string): number {
  const match = SIZE.exec(text.toLowerCase());
  if (!match) return NaN;
  const [, bytes, amount, prefix] = match;
  if (bytes !== undefined) return Number(bytes);
  // "1.024mb" is 1024 mb where a point groups the thousands.
  if (/^[1-9]\d{0,2}\.\d{3}$/.test(amount)) return NaN;
  return Math.floor(Number(amount) * 1024 ** (SIZE_PREFIXES.indexOf(prefix) + 1));
}

/** A duration as Go writes it, in milliseconds. It is rounded up, since 0 often means "off". */
export function duration(leastMs: number): Kind<number> {
  return {
    placeholder: "DURATION",
    expected: `a duration from ${formatDuration(leastMs)} to ${MAX_DURATION_HOURS}h` +
      " with its unit, such as 100ms or 1m30s",
    parse: (text) => within(parseDurationMs(text), leastMs, MAX_DURATION_HOURS * 3_600_000),
    format: formatDuration,
  };
}

function parseDurationMs(text: string): number {
  if (text === "0") return 0;
  let nanoseconds = 0;
  let length = 0;
  for (const [part, amount, unit] of text.toLowerCase().matchAll(DURATION_PART)) {
    nanoseconds += Math.round(Number(amount) * NANOSECONDS[unit]);
    length += part.length;
  }
  return length > 0 && length === text.length ? Math.ceil(nanoseconds / 1e6) : NaN;
}

function formatDuration(durationMs: number): string {
  let text = "";
  let restMs = durationMs;
  for (const unit of ["h", "m", "s", "ms"]) {
    const unitMs = NANOSECONDS[unit] / 1e6;
    if (restMs >= unitMs) text += Math.floor(restMs / unitMs) + unit;
    restMs %= unitMs;
  }
  return text || "0s";
}

/** One of a few words, in any letter case. */
export function choice<Word extends string>(
  words: readonly Word[],
  aliases: ReadonlyMap<string, Word> = new Map(),
): Kind<Word> {
  return {
    placeholder: "WORD",
    expected: `one of ${words.join(", ")}`,
    parse: (text) =>
      words.find((word) => word === text.toLowerCase()) ?? aliases.get(text.toLowerCase()),
    format: String,
  };
}

/** A switch. */
export const yesOrNo: Kind<boolean> = {
  placeholder: "yes|no",
  expected: "yes or no",
  parse: (text) => SWITCH_WORDS.get(text.toLowerCase()),
  format: (value) => value ? "yes" : "no",
};

/** A number of the given kind, or one special word. */
export function wordOr<Word extends string>(word: Word, kind: Kind<number>): Kind<Word | number> {
  return {
    placeholder: `${kind.placeholder}|${word}`,
    expected: `"${word}" or ${kind.expected}`,
    parse: (text) => text.toLowerCase() === word ? word : kind.parse(text),
    format: (value) => typeof value === "number" ? kind.format(value) : value,
  };
}

/** A listener's address; null turns the listener off. */
export const address: Kind<Address | null> = {
  placeholder: "HOST:PORT",
  expected: "host:port, :port or [::1]:port with a port from 0 to 65535, or empty",
  parse: (text) => text === "" ? null : parseAddress(text),
  format: (value) => value ? formatAddress(value) : "",
};

/** A cache listener's addresses; with none, it is off. */
export const addressList: Kind<Address[]> = {
  placeholder: "ADDRESS,...",
  expected: "host:port, :port, [::1]:port or unix:PATH with a port from 0 to 65535," +
    ` up to ${MAX_ADDRESSES} of those with commas between, or empty`,
  parse(text) {
    const parts = text === "" ? [] : text.split(",").map((part) => part.trim());
    const addresses = parts.map((part) => {
      // With nothing but digits after it, "unix" is the name of a host.
      const socketPath = /^unix:(?!\d*$)(.+)$/is.exec(part)?.[1];
      return socketPath && path.parse(socketPath)
        ? unixAddress(socketPath)
        : parseMarkedAddress(part);
    });
    const isValid = addresses.every((one) => one !== undefined);
    return isValid && addresses.length <= MAX_ADDRESSES ? addresses : undefined;
  },
  format: (addresses) => addresses.map(formatAddress).join(","),
};

/** Another server's address; null means none. */
export const remoteAddress: Kind<Address | null> = {
  ...address,
  expected: "host:port or [::1]:port with a port from 1 to 65535, or empty",
  parse: (text) => /^:|:0+$/.test(text) ? undefined : address.parse(text),
};

/** A host's name or IP address; empty means none. */
export const host: Kind<string> = {
  placeholder: "HOST",
  expected: "a host name or an IP address, with no port",
  parse: (text) => text && parseAddress(formatAddress({ hostname: text, port: 0 }))?.hostname,
  format: String,
};

/** A file's path; empty means none. */
export const path: Kind<string> = {
  placeholder: "PATH",
  expected: "a path in UTF-8 with no control or invisible characters",
  parse: (text) => NOT_TEXT.test(text) ? undefined : text,
  format: String,
  freeText: true,
};

/** A file's permissions; null means whatever the umask leaves. */
export const fileMode: Kind<number | null> = {
  placeholder: "MODE",
  expected: "a mode in octal, such as 770, or empty",
  parse: (text) => text === "" ? null : /^0?[0-7]{1,3}$/.test(text) ? parseInt(text, 8) : undefined,
  format: (value) => value?.toString(8).padStart(3, "0") ?? "",
};

/** A password; empty means none. */
export const secret: Kind<string> = {
  placeholder: "TOKEN",
  expected: `one line of at most ${MAX_SECRET_BYTES} bytes of UTF-8` +
    " with no control or invisible characters",
  parse: (text) =>
    new TextEncoder().encode(text).length > MAX_SECRET_BYTES ? undefined : path.parse(text),
  format: (value) => value && "(hidden)",
  freeText: true,
  secret: true,
};

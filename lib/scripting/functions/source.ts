/**
 * A function library's source, which is all that is stored of it. It lies in the store's registry, so
 * it is logged and replicated with the keys. Nothing here needs Lua.
 */

import { splitWords } from "../../config/sources/words.ts";
import { Slice } from "../../memory/bytes.ts";
import type { Registry } from "../../memory/registry.ts";
import { ScriptError } from "../errors.ts";

const ENTRY_PREFIX = "function:";
const NEWLINE = 0x0a;

export const NAME = /^\w+$/;
/** Redis says this of a function's name too. */
export const BAD_NAME = "Library names can only contain letters, numbers, or underscores(_) " +
  "and must be at least one character long";

export function entryName(library: string): string {
  return ENTRY_PREFIX + library;
}

/** The libraries under the names of their entries. */
export function libraryEntries(registry: Registry): [entry: string, source: Uint8Array][] {
  return registry.list(ENTRY_PREFIX);
}

export function storedLibraries(registry: Registry): [name: string, source: Uint8Array][] {
  return libraryEntries(registry)
    .map(([name, source]) => [name.slice(ENTRY_PREFIX.length), source]);
}

/** Reads the first line, such as `#!lua name=queue`. Throws `ScriptError`. */
export function libraryName(source: Uint8Array): string {
  const lineEnd = source.indexOf(NEWLINE);
  const line = Slice.of(source.subarray(0, lineEnd < 0 ? 2 : lineEnd)).toLatin1();
  if (!line.startsWith("#!")) throw new ScriptError("ERR Missing library metadata");
  const [engine, ...options] = lineEnd < 0 ? [] : splitWords(line) ?? [];
  if (engine === undefined) throw new ScriptError("ERR Invalid library metadata");
  let name: string | null = null;
  for (const option of options) {
    if (!/^name=/i.test(option)) {
      throw new ScriptError(`ERR Invalid metadata value given: ${option}`);
    }
    if (name !== null) {
      throw new ScriptError("ERR Invalid metadata value, name argument was given multiple times");
    }
    name = option.slice("name=".length);
  }
  if (name === null) throw new ScriptError("ERR Library name was not given");
  if (!NAME.test(name)) throw new ScriptError(`ERR ${BAD_NAME}`);
  if (engine.toLowerCase() !== "#!lua") {
    throw new ScriptError(`ERR Engine '${engine.slice(2)}' not found`);
  }
  return name;
}

/** It starts with the first line's newline, so that errors count lines as the author does. */
export function libraryCode(source: Uint8Array): Slice {
  return Slice.of(source.subarray(source.indexOf(NEWLINE)));
}

/** Function libraries, as a snapshot holds them and as FUNCTION DUMP and RESTORE pass them. */

import { Slice } from "../memory/bytes.ts";
import type { Registry } from "../memory/registry.ts";
import { ScriptError } from "../scripting/errors.ts";
import { entryName, libraryName, storedLibraries } from "../scripting/functions/source.ts";
import { register, type Store } from "../store/mod.ts";
import { DamageError, Opcode, RdbError } from "./format.ts";
import { endPayload, openPayload } from "./payload.ts";
import { Text } from "./read/text.ts";
import { Output } from "./write/output.ts";

export function writeLibraries(output: Output, registry: Registry): void {
  for (const [, source] of storedLibraries(registry)) {
    output.byte(Opcode.Function);
    output.string(Slice.of(source));
  }
}

/** Stores a snapshot's library, which is first run when a thread needs it. Every shard must be locked. */
export function storeLibrary(store: Store, source: Slice): void {
  const bytes = source.toBytes();
  try {
    register(store, entryName(libraryName(bytes)), bytes);
  } catch (error) {
    if (!(error instanceof ScriptError)) throw error;
    throw new RdbError(`a function library cannot be used: ${error.message.replace("ERR ", "")}`);
  }
}

export function dumpLibraries(registry: Registry): Slice {
  const output = new Output();
  writeLibraries(output, registry);
  return endPayload(output);
}

/** The sources in a payload whose footer is valid. Throws `RdbError` if they are over `maxBytes`. */
export function readLibraries(payload: Slice, maxBytes: number): Uint8Array[] {
  const input = openPayload(payload, maxBytes);
  const text = new Text();
  const sources: Uint8Array[] = [];
  let totalBytes = 0;
  const readOne = (): void => {
    if (input.byte() !== Opcode.Function) throw new RdbError("given type is not a function");
    const source = input.string(text);
    totalBytes += source.length;
    if (totalBytes > maxBytes) throw new RdbError(`the libraries are over ${maxBytes} bytes`);
    sources.push(source.toBytes());
  };
  while (input.unreadBytes > 0) {
    if (!input.step(readOne).next().done) throw new DamageError("a library is cut short");
  }
  return sources;
}

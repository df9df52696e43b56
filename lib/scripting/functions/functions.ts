/**
 * One thread's view of the function libraries. The registry has only their sources, so each thread
 * learns what a library declares by running its code, which can reach nothing that varies.
 */

import { Buffer } from "node:buffer";
import type { Logger } from "../../base/logger.ts";
import { Registry } from "../../memory/registry.ts";
import { LEAST_RUN_MS } from "../../stats/script_status.ts";
import { ScriptError } from "../errors.ts";
import type { Invocation } from "../host.ts";
import type { Runner } from "../runner.ts";
import type { Declaration } from "./registration.ts";
import { entryName, libraryCode, libraryName, storedLibraries } from "./source.ts";

/** How long a library's code may take to load, as in Redis. */
const NEW_LOAD_MS = 500;
/** One that was accepted before, here or by a primary, must not fail because this thread is slower. */
const ACCEPTED_LOAD_MS = LEAST_RUN_MS;

export interface Library {
  readonly name: string;
  readonly source: Uint8Array;
  functions: readonly Declaration[];
  /** The `Runner.generation` whose engine has the callbacks. */
  generation: number;
}

export interface LibraryFunction {
  readonly library: Library;
  readonly declaration: Declaration;
}

export interface Installation {
  /** What becomes of the present libraries: all stay, those of the same name go, or all go. */
  readonly policy: "append" | "replace" | "flush";
  /** Whether a primary has accepted the sources. */
  readonly isAccepted: boolean;
  /** Sets or, with null, removes an entry of the registry. */
  write(entry: string, source: Uint8Array | null): void;
}

export class Functions {
  #libraries = new Map<string, Library>();
  /** By their names in lower case. */
  #functions = new Map<string, LibraryFunction>();
  #seenVersion = NaN;

  constructor(
    private readonly registry: Registry,
    private readonly runner: Runner,
    private readonly logger: Logger,
  ) {}

  get libraries(): ReadonlyMap<string, Library> {
    this.#catchUp();
    return this.#libraries;
  }

  get count(): number {
    this.#catchUp();
    return this.#functions.size;
  }

  find(name: string): LibraryFunction | null {
    this.#catchUp();
    return this.#functions.get(name.toLowerCase()) ?? null;
  }

  /** Writes the function's result, or throws. Every shard must be locked. */
  run(found: LibraryFunction, invocation: Invocation): void {
    const { library, declaration: { name } } = found;
    if (library.generation !== this.runner.generation) {
      Object.assign(library, this.#load(library.name, library.source, ACCEPTED_LOAD_MS));
      this.#index();
      found = this.#functions.get(name.toLowerCase())!;
    }
    this.runner.run(name, found.declaration.compiled, invocation);
  }

  /** Adds all of the libraries or, if it throws, none. Every shard must be locked. */
  install(sources: readonly Uint8Array[], { policy, isAccepted, write }: Installation): void {
    const present = [...this.libraries.values()];
    const added = new Map<string, Library>();
    const goes = ({ name }: Library): boolean => policy === "flush" || added.has(name);
    try {
      for (const source of sources) {
        const name = libraryName(source);
        if (added.has(name)) throw new ScriptError(`ERR Library '${name}' already exists`);
        added.set(name, this.#load(name, source, isAccepted ? ACCEPTED_LOAD_MS : NEW_LOAD_MS));
      }
      const clash = policy === "append" ? present.find(goes) : undefined;
      if (clash !== undefined) throw new ScriptError(`ERR Library ${clash.name} already exists`);
      checkFunctionNames([...present.filter((library) => !goes(library)), ...added.values()]);
      this.#checkRoom(bytesOf([...added.values()]) - bytesOf(present.filter(goes)));
      for (const { name } of present.filter(goes)) write(entryName(name), null);
      for (const { name, source } of added.values()) write(entryName(name), source);
    } catch (error) {
      for (const library of added.values()) this.#unload(library);
      throw error;
    }
    for (const library of added.values()) {
      const replaced = this.#libraries.get(library.name);
      if (replaced !== undefined) this.#unload(replaced);
      this.#libraries.set(library.name, library);
    }
  }

  #checkRoom(addedBytes: number): void {
    const { usedBytes, capacityBytes } = this.registry;
    if (usedBytes + addedBytes <= capacityBytes) return;
    throw new ScriptError(`OOM function libraries may take ${capacityBytes} bytes in all`);
  }

  #catchUp(): void {
    const { version } = this.registry;
    if (version === this.#seenVersion) return;
    const old = this.#libraries;
    this.#libraries = new Map(
      storedLibraries(this.registry).map(([name, source]) => {
        const known = old.get(name);
        if (known === undefined || Buffer.compare(known.source, source) !== 0) {
          return [name, this.#loadStored(name, source)];
        }
        old.delete(name);
        return [name, known];
      }),
    );
    for (const library of old.values()) this.#unload(library);
    this.#index();
    this.#seenVersion = version;
  }

  #index(): void {
    this.#functions = new Map();
    for (const library of this.#libraries.values()) {
      for (const declaration of library.functions) {
        const name = declaration.name.toLowerCase();
        if (!this.#functions.has(name)) this.#functions.set(name, { library, declaration });
      }
    }
  }

  /** A snapshot's library is stored without being run. One that fails is kept, and declares nothing. */
  #loadStored(name: string, source: Uint8Array): Library {
    try {
      return this.#load(name, source, ACCEPTED_LOAD_MS);
    } catch (error) {
      if (!(error instanceof ScriptError)) throw error;
      this.logger.error("a function library does not load: replace or delete it", {
        library: name,
        cause: error.message,
      });
      return { name, source, functions: [], generation: NaN };
    }
  }

  #load(name: string, source: Uint8Array, limitMs: number): Library {
    const functions = this.runner.loadLibrary(libraryCode(source), limitMs);
    if (functions.length === 0) throw new ScriptError("ERR No functions registered");
    return { name, source, functions, generation: this.runner.generation };
  }

  #unload({ functions, generation }: Library): void {
    if (generation !== this.runner.generation) return;
    for (const { compiled } of functions) this.runner.forget(compiled);
  }
}

function checkFunctionNames(libraries: readonly Library[]): void {
  const taken = new Set<string>();
  for (const { functions } of libraries) {
    const clash = functions.find(({ name }) => taken.has(name.toLowerCase()));
    if (clash !== undefined) throw new ScriptError(`ERR Function ${clash.name} already exists`);
    for (const { name } of functions) taken.add(name.toLowerCase());
  }
}

function bytesOf(libraries: readonly Library[]): number {
  return libraries.reduce(
    (sum, { name, source }) => sum + Registry.entryBytes(entryName(name), source),
    0,
  );
}

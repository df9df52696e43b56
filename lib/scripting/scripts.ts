/** One thread's door to scripts: finds them, compiles each once, and runs them within the limits. */

import { Slice } from "../memory/bytes.ts";
import { HASH_SECRET_BYTES, Hasher } from "../memory/hash.ts";
import type { Registry } from "../memory/registry.ts";
import type { ScriptStatus } from "../stats/script_status.ts";
import { ScriptCache, type Ticket } from "./cache.ts";
import { Functions } from "./functions/functions.ts";
import type { Invocation } from "./host.ts";
import { sha1Hex } from "./libraries/redis.ts";
import { Runner, type RunnerOptions } from "./runner.ts";
import { readShebang, type Source } from "./shebang.ts";

const SHA = /^[\da-f]{40}$/;

export interface ScriptOptions extends RunnerOptions {
  /** Where the function libraries are. */
  readonly registry: Registry;
}

export interface Script extends Source {
  readonly sha: string;
  readonly shaBytes: Slice;
  readonly body: Slice;
  ticket: Ticket;
  /** The engine's reference to it, and the `Runner.generation` in which that holds. */
  compiled: number;
  generation: number;
}

export class Scripts {
  declare readonly status: ScriptStatus;
  /** They have an engine of their own, as in Redis. */
  declare readonly functions: Functions;
  readonly #cache: ScriptCache;
  readonly #runner: Runner;
  /** The scripts that this thread has met, by their SHA-1. */
  readonly #known = new Map<string, Script>();
  /** The same by a quick hash of either their text or their SHA-1, so that a request makes no string. */
  readonly #byHash = new Map<number, Script>();
  readonly #hasher = new Hasher(crypto.getRandomValues(new Uint8Array(HASH_SECRET_BYTES)));
  #seenRemovals = 0;
  #lastRecalled: Script | undefined;

  constructor(cache: SharedArrayBuffer, status: ScriptStatus, options: ScriptOptions) {
    this.status = status;
    this.#cache = new ScriptCache(cache, status);
    this.#runner = new Runner("script", status, options);
    const runner = new Runner("function", status, options);
    this.functions = new Functions(options.registry, runner, options.logger);
  }

  /** Makes a script known to every thread, unless it does not compile. Pinned ones are kept longest. */
  load(body: Slice, isPinned: boolean): Script {
    ScriptCache.checkSize(body);
    const met = this.#recall(body, "body");
    if (met !== undefined && !isPinned) return met;
    const sha = sha1Hex(body);
    const script = this.#known.get(sha) ?? describe(sha, Slice.of(body.toBytes()));
    this.#compile(script);
    script.ticket = this.#cache.add(sha, body, isPinned);
    return this.#remember(script);
  }

  find(sha: Slice): Script | null {
    const met = this.#recall(sha, "shaBytes");
    if (met !== undefined) return met;
    const name = nameOf(sha);
    if (name === null) return null;
    const found = this.#known.get(name);
    if (found !== undefined) return found;
    const cached = this.#cache.get(name);
    return cached && this.#remember({ ...describe(name, cached.body), ticket: cached.ticket });
  }

  has(sha: Slice): boolean {
    const name = nameOf(sha);
    return name !== null && this.#cache.has(name);
  }

  flush(): void {
    this.#cache.clear();
    this.#forgetRemoved();
  }

  /** Writes the script's result, or throws. Every shard must be locked. */
  run(script: Script, invocation: Invocation): void {
    this.#cache.noteUse(script.ticket);
    this.#compile(script);
    this.#runner.run(script.sha, script.compiled, invocation);
  }

  #compile(script: Script): void {
    if (script.generation === this.#runner.generation) return;
    script.compiled = this.#runner.compile(script.code);
    script.generation = this.#runner.generation;
  }

  #recall(text: Slice, field: "body" | "shaBytes"): Script | undefined {
    if (this.#cache.removals !== this.#seenRemovals) this.#forgetRemoved();
    if (this.#lastRecalled?.[field].equals(text)) return this.#lastRecalled;
    const met = this.#lastRecalled = this.#byHash.get(this.#hasher.hash(text));
    return met?.[field].equals(text) ? met : undefined;
  }

  #remember(script: Script): Script {
    this.#known.set(script.sha, script);
    this.#byHash.set(this.#hasher.hash(script.body), script);
    this.#byHash.set(this.#hasher.hash(script.shaBytes), script);
    return script;
  }

  #forgetRemoved(): void {
    this.#seenRemovals = this.#cache.removals;
    this.#lastRecalled = undefined;
    for (const [hash, { ticket }] of this.#byHash) {
      if (!this.#cache.holds(ticket)) this.#byHash.delete(hash);
    }
    for (const [sha, { ticket, compiled, generation }] of this.#known) {
      if (this.#cache.holds(ticket)) continue;
      this.#known.delete(sha);
      if (generation === this.#runner.generation) this.#runner.forget(compiled);
    }
  }
}

function describe(sha: string, body: Slice): Script {
  const ticket = { slot: 0, serial: NaN };
  return {
    ...readShebang(body),
    sha,
    shaBytes: Slice.of(sha),
    body,
    ticket,
    compiled: 0,
    generation: NaN,
  };
}

/** Null for what cannot be a SHA-1. */
function nameOf(sha: Slice): string | null {
  const name = sha.length === 40 ? sha.toLatin1().toLowerCase() : "";
  return SHA.test(name) ? name : null;
}

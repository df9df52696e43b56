/** One thread's door to scripts: finds them, compiles each once, and runs them within the limits. */

import { messageOf } from "../base/errors.ts";
import { Slice } from "../memory/bytes.ts";
import { HASH_SECRET_BYTES, Hasher } from "../memory/hash.ts";
import { ScriptFigure, type ScriptStatus } from "../stats/script_status.ts";
import { ScriptCache, type Ticket } from "./cache.ts";
import { Engine } from "./engine.ts";
import { EndedError, HalfDoneError, ScriptError } from "./errors.ts";
import type { Invocation } from "./host.ts";
import { type ServerFacts, sha1Hex } from "./libraries/redis.ts";
import { readShebang, type Source } from "./shebang.ts";
import { Watchdog, type WatchdogOptions } from "./watchdog.ts";

/** The interpreter's memory, before a script has written and after. Its addresses end at 2 GiB. */
const ENGINE_BYTES = { reading: 256 * 1024 * 1024, written: 2 ** 31 - 64 * 1024 };
/** An engine's memory never shrinks, so one that has grown past this is dropped after its script. */
const KEPT_ENGINE_BYTES = 64 * 1024 * 1024;
const SHA = /^[\da-f]{40}$/;

export interface ScriptOptions extends WatchdogOptions, ServerFacts {
  /** Whether a restart would bring the data back. */
  readonly hasLog: boolean;
  readonly engineBytes?: typeof ENGINE_BYTES;
}

export interface Script extends Source {
  readonly sha: string;
  readonly shaBytes: Slice;
  readonly body: Slice;
  ticket: Ticket;
  /** The engine's reference to it, or null until this engine has compiled it. */
  compiled: number | null;
}

export class Scripts {
  declare readonly status: ScriptStatus;
  readonly #cache: ScriptCache;
  readonly #options: ScriptOptions;
  readonly #watchdog: Watchdog;
  #engine: Engine | null = null;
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
    this.#options = options;
    this.#watchdog = new Watchdog(status, options);
  }

  /** Makes a script known to every thread, unless it does not compile. Pinned ones are kept longest. */
  load(body: Slice, isPinned: boolean): Script {
    ScriptCache.checkSize(body);
    const met = this.#recall(body, "body");
    if (met !== undefined && !isPinned) return met;
    const sha = sha1Hex(body);
    const script = this.#known.get(sha) ?? describe(sha, Slice.of(body.toBytes()));
    this.#guarded(script, null);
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
    this.#watchdog.start(script.sha, invocation.host);
    try {
      this.#guarded(script, invocation);
    } catch (error) {
      this.status.add(ScriptFigure.Failed, 1);
      throw error instanceof EndedError ? this.#reportEnd(script, error) : error;
    } finally {
      this.#watchdog.stop();
    }
  }

  /** Compiles the script if need be, and runs it if asked. Drops an engine that is the worse for it. */
  #guarded(script: Script, invocation: Invocation | null): void {
    const engine = this.#engine ??= this.#startEngine();
    try {
      script.compiled ??= engine.compile(script.code);
      if (invocation !== null) engine.run(script.compiled, script.sha, invocation);
    } finally {
      if (!engine.isSound || engine.memoryBytes > KEPT_ENGINE_BYTES) this.#dropEngine(script);
    }
  }

  #startEngine(): Engine {
    const { reading, written } = this.#options.engineBytes ?? ENGINE_BYTES;
    const memoryBytes = () => this.#watchdog.hasWritten ? written : reading;
    try {
      return new Engine({ memoryBytes, check: () => this.#watchdog.check() }, this.#options);
    } catch (error) {
      const cause = Slice.of(messageOf(error)).toLatin1();
      throw new EndedError("fault", `ERR Script engine cannot start: ${cause}`);
    }
  }

  #dropEngine(current: Script): void {
    this.#engine = current.compiled = null;
    for (const script of this.#known.values()) script.compiled = null;
  }

  #reportEnd({ sha }: Script, { reason, message }: EndedError): Error {
    if (this.#watchdog.hasWritten && this.#options.hasLog) {
      return new HalfDoneError(`script ${sha} has written and cannot go on: ${message}`);
    }
    this.status.noteEnded(sha, reason);
    this.#options.logger.warn("ended a script", { script: sha, error: message });
    return new ScriptError(`${message} script: ${sha}`);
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
    for (const [sha, { ticket, compiled }] of this.#known) {
      if (this.#cache.holds(ticket)) continue;
      this.#known.delete(sha);
      if (compiled !== null) this.#engine!.forget(compiled);
    }
  }
}

function describe(sha: string, body: Slice): Script {
  const ticket = { slot: 0, serial: NaN };
  return { ...readShebang(body), sha, shaBytes: Slice.of(sha), body, ticket, compiled: null };
}

/** Null for what cannot be a SHA-1. */
function nameOf(sha: Slice): string | null {
  const name = sha.length === 40 ? sha.toLatin1().toLowerCase() : "";
  return SHA.test(name) ? name : null;
}

/** Runs code in an engine within the limits, and replaces an engine that is the worse for it. */

import { messageOf } from "../base/errors.ts";
import { Slice } from "../memory/bytes.ts";
import { ScriptFigure, type ScriptStatus } from "../stats/script_status.ts";
import { Engine, type EngineKind } from "./engine.ts";
import { EndedError, HalfDoneError, ScriptError } from "./errors.ts";
import type { Declaration } from "./functions/registration.ts";
import type { Invocation } from "./host.ts";
import type { ServerFacts } from "./libraries/redis.ts";
import { Watchdog, type WatchdogOptions } from "./watchdog.ts";

/** The interpreter's addresses end at 2 GiB. A script that has written may use them all. */
const MOST_ENGINE_BYTES = 2 ** 31 - 64 * 1024;
/** One that has not may use half of what the machine can spare, and always this much. */
const LEAST_ENGINE_BYTES = 256 * 1024 * 1024;
/** An engine's memory never shrinks, so one that has grown past this is dropped after its script. */
const KEPT_ENGINE_BYTES = 64 * 1024 * 1024;

/** The most memory that the interpreter may have, before a script has written and after. */
interface EngineBytes {
  readonly reading: number;
  readonly written: number;
}

export interface RunnerOptions extends WatchdogOptions, ServerFacts {
  /** Whether a restart would bring the data back. */
  readonly hasLog: boolean;
  /** The memory that the process may take beyond what a full store needs. */
  spareBytes(): number;
  readonly engineBytes?: EngineBytes;
}

export class Runner {
  /** Moves on when the engine is dropped. A reference to compiled code lasts for one generation. */
  generation = 0;
  readonly #kind: EngineKind;
  readonly #status: ScriptStatus;
  readonly #options: RunnerOptions;
  readonly #watchdog: Watchdog;
  #engine: Engine | null = null;

  constructor(kind: EngineKind, status: ScriptStatus, options: RunnerOptions) {
    this.#kind = kind;
    this.#status = status;
    this.#options = options;
    this.#watchdog = new Watchdog(status, options, kind === "function");
  }

  compile(code: Slice): number {
    return this.#use((engine) => engine.compile(code));
  }

  loadLibrary(code: Slice, limitMs: number): Declaration[] {
    this.#watchdog.startLoading(limitMs);
    try {
      return this.#use((engine) => engine.loadLibrary(code));
    } finally {
      this.#watchdog.stop();
    }
  }

  /** The reference must be of this generation. */
  forget(compiled: number): void {
    this.#engine!.forget(compiled);
  }

  /** Writes the result of code of this generation, or throws. Every shard must be locked. */
  run(name: string, compiled: number, invocation: Invocation): void {
    const engine = this.#engine!;
    this.#watchdog.start(name, invocation);
    try {
      engine.run(compiled, name, invocation);
    } catch (error) {
      this.#status.add(ScriptFigure.Failed, 1);
      throw error instanceof EndedError ? this.#reportEnd(name, error) : error;
    } finally {
      this.#watchdog.stop();
      if (!engine.isSound || engine.memoryBytes > KEPT_ENGINE_BYTES) this.#drop();
    }
  }

  #use<Result>(work: (engine: Engine) => Result): Result {
    const engine = this.#engine ??= this.#start();
    try {
      return work(engine);
    } finally {
      if (!engine.isSound) this.#drop();
    }
  }

  #start(): Engine {
    const { reading, written } = this.#options.engineBytes ??
      engineBytesWith(this.#options.spareBytes());
    const limits = {
      memoryBytes: () => this.#watchdog.hasWritten ? written : reading,
      check: () => this.#watchdog.check(),
    };
    try {
      return new Engine(this.#kind, limits, this.#options);
    } catch (error) {
      const cause = Slice.of(messageOf(error)).toLatin1();
      throw new EndedError("fault", `ERR Script engine cannot start: ${cause}`);
    }
  }

  #drop(): void {
    this.#engine = null;
    this.generation++;
  }

  #reportEnd(name: string, { reason, message }: EndedError): Error {
    if (this.#watchdog.hasWritten && this.#options.hasLog) {
      return new HalfDoneError(`script ${name} has written and cannot go on: ${message}`);
    }
    this.#status.noteEnded(name, reason);
    this.#options.logger.warn("ended a script", { script: name, error: message });
    return new ScriptError(`${message} script: ${name}`);
  }
}

function engineBytesWith(spareBytes: number): EngineBytes {
  const wantedBytes = Math.max(Math.floor(spareBytes / 2), LEAST_ENGINE_BYTES);
  return { reading: Math.min(wantedBytes, MOST_ENGINE_BYTES), written: MOST_ENGINE_BYTES };
}

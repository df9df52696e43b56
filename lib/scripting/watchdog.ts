/**
 * Watches the running script. Past `lua-time-limit` other clients are told BUSY. A script that has
 * not written may also be ended; one that has cannot be undone, and so is left to finish.
 */

import type { Logger } from "../base/logger.ts";
import { LEAST_RUN_MS, type ScriptStatus } from "../stats/script_status.ts";
import { EndedError } from "./errors.ts";
import type { Invocation } from "./host.ts";

/** Shorter scripts, which are nearly all, touch no shared memory. */
const SHOWN_AFTER_MS = 10;

export interface WatchdogOptions {
  readonly logger: Logger;
  /** Read at each check, so that a change reaches a script that is running. 0 is no limit. */
  timeLimitMs(): number;
  /** A monotonic clock. */
  nowMs(): number;
}

export class Watchdog {
  readonly #status: ScriptStatus;
  readonly #options: WatchdogOptions;
  readonly #isForFunctions: boolean;
  #invocation: Invocation | null = null;
  /** How long the library that is loading may take, or 0 if none is. */
  #loadLimitMs = 0;
  #name = "";
  /** The time of the first check, which most scripts end before. */
  #startedAtMs = NaN;
  #isShown = false;

  constructor(status: ScriptStatus, options: WatchdogOptions, isForFunctions: boolean) {
    this.#isForFunctions = isForFunctions;
    this.#status = status;
    this.#options = options;
  }

  /** Whether a script is running and has written. */
  get hasWritten(): boolean {
    return this.#invocation?.host.hasWritten ?? false;
  }

  start(name: string, invocation: Invocation): void {
    this.#name = name;
    this.#invocation = invocation;
    this.#startedAtMs = NaN;
  }

  startLoading(limitMs: number): void {
    this.#loadLimitMs = limitMs;
    this.#startedAtMs = NaN;
  }

  stop(): void {
    this.#invocation = null;
    this.#loadLimitMs = 0;
    if (this.#isShown) this.#status.hide();
    this.#isShown = false;
  }

  /** Throws to end the script. */
  check(): void {
    const invocation = this.#invocation;
    if (invocation === null && this.#loadLimitMs === 0) return;
    const nowMs = this.#options.nowMs();
    if (Number.isNaN(this.#startedAtMs)) this.#startedAtMs = nowMs;
    const runningMs = nowMs - this.#startedAtMs;
    if (runningMs < SHOWN_AFTER_MS) return;
    if (invocation !== null) this.#checkLong(runningMs, invocation);
    else if (runningMs > this.#loadLimitMs) {
      throw new EndedError("time", "ERR Error registering functions: ERR FUNCTION LOAD timeout");
    }
  }

  #checkLong(runningMs: number, { host: { hasWritten }, args, count }: Invocation): void {
    const status = this.#status;
    if (!this.#isShown) {
      status.show(this.#name, runningMs, this.#isForFunctions ? args.slice(0, count) : []);
    }
    this.#isShown = true;
    const limitMs = this.#options.timeLimitMs() || Infinity;
    if (!hasWritten) this.#endIfDue(runningMs, Math.max(limitMs, LEAST_RUN_MS));
    const isOverdue = runningMs > limitMs;
    if (isOverdue && !status.isOverdue) {
      this.#options.logger.warn("a script is past lua-time-limit: clients get BUSY until it ends", {
        script: this.#name,
        has_written: hasWritten,
      });
    }
    status.update(hasWritten, isOverdue);
  }

  #endIfDue(runningMs: number, allowedMs: number): void {
    if (this.#status.isToBeKilled) {
      throw new EndedError("kill", "ERR Script killed by user with SCRIPT KILL...");
    }
    if (runningMs <= allowedMs) return;
    throw new EndedError(
      "time",
      `ERR Script ended: it ran past lua-time-limit, and had not written in ${allowedMs} ms`,
    );
  }
}

/** Holds the running script to `lua-time-limit`, and shows a long one to the other threads. */

import type { Logger } from "../base/logger.ts";
import { RUNAWAY_FACTOR, type ScriptStatus } from "../stats/script_status.ts";
import { EndedError, RunawayError } from "./errors.ts";
import type { ScriptHost } from "./host.ts";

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
  #host: ScriptHost | null = null;
  #sha = "";
  /** The time of the first check, which most scripts end before. */
  #startedAtMs = NaN;
  #isShown = false;

  constructor(status: ScriptStatus, options: WatchdogOptions) {
    this.#status = status;
    this.#options = options;
  }

  start(sha: string, host: ScriptHost): void {
    this.#sha = sha;
    this.#host = host;
    this.#startedAtMs = NaN;
  }

  stop(): void {
    this.#host = null;
    if (this.#isShown) this.#status.hide();
    this.#isShown = false;
  }

  /** Throws to end the script. */
  check(): void {
    if (this.#host === null) return;
    const nowMs = this.#options.nowMs();
    if (Number.isNaN(this.#startedAtMs)) this.#startedAtMs = nowMs;
    const runningMs = nowMs - this.#startedAtMs;
    if (runningMs >= SHOWN_AFTER_MS) this.#checkLong(runningMs, this.#host.hasWritten);
  }

  #checkLong(runningMs: number, hasWritten: boolean): void {
    const status = this.#status;
    if (!this.#isShown) status.show(this.#sha, runningMs);
    this.#isShown = true;
    const limitMs = this.#options.timeLimitMs() || Infinity;
    if (hasWritten) return this.#checkWritten(runningMs, limitMs);
    if (status.isToBeKilled) {
      throw new EndedError("kill", "ERR Script killed by user with SCRIPT KILL...");
    }
    if (runningMs > limitMs) {
      throw new EndedError("time", `ERR Script ended: it ran past lua-time-limit (${limitMs} ms)`);
    }
  }

  #checkWritten(runningMs: number, limitMs: number): void {
    const isOverdue = runningMs > limitMs;
    const fatalMs = limitMs * RUNAWAY_FACTOR;
    if (isOverdue && !this.#status.isOverdue) {
      this.#options.logger.error(
        "a script that has written is past lua-time-limit; the server will exit unless it ends",
        { script: this.#sha, exit_after_ms: fatalMs },
      );
    }
    this.#status.showWritten(isOverdue);
    if (runningMs <= fatalMs) return;
    throw new RunawayError(
      `script ${this.#sha} has written and still runs after ${fatalMs} ms, ` +
        `${RUNAWAY_FACTOR} times lua-time-limit; none of its writes is kept`,
    );
  }
}

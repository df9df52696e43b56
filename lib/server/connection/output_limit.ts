/** Judges, from time to time during a write, whether a client is past `client-output-buffer-limit`. */

import type { OutputLimit } from "../../config/mod.ts";

/**
 * Redis closes a client as soon as a reply is over the hard limit, which loses what the command took.
 * Here it must also have read nothing for this many checks in a row, which is about half a second.
 */
const QUIET_CHECKS = 10;

export class OutputLimitWatch {
  #overSoftLimitAtMs: number | null = null;
  #movedBytes = 0;
  #quietChecks = 0;

  isPast(limit: OutputLimit, unsentBytes: number, movedBytes: number, nowMs: number): boolean {
    const { hardBytes, softBytes, softSeconds } = limit;
    this.#quietChecks = movedBytes === this.#movedBytes ? this.#quietChecks + 1 : 0;
    this.#movedBytes = movedBytes;
    if (hardBytes > 0 && unsentBytes > hardBytes && this.#quietChecks >= QUIET_CHECKS) return true;
    if (softBytes === 0 || unsentBytes <= softBytes) {
      this.#overSoftLimitAtMs = null;
      return false;
    }
    return nowMs - (this.#overSoftLimitAtMs ??= nowMs) > softSeconds * 1000;
  }
}

/** Judges, from time to time during a write, whether a client is past `client-output-buffer-limit`. */

import type { OutputLimit } from "../../config/mod.ts";

/**
 * A client over the hard limit is closed only after reading nothing for this many checks, about
 * half a second. Closing at once, as Redis does, would lose the elements in a large pop's reply.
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

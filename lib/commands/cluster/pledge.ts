/**
 * A replica's promise to its primary not to open an election for a while. Any serving thread gives it,
 * in CLUSTER VOUCH, and the main thread keeps it. `cluster/control/node/tenure.ts` says what it is for.
 *
 *   | lock | least term f64 | when it was last given f64 | "nodeId groupId" |
 */

import { elapsedMs, monotonicMs } from "../../base/clock.ts";
import { Lock, LOCK_BYTES } from "../../memory/lock.ts";
import { SharedText } from "../../memory/shared_text.ts";

const [LEAST_TERM, GIVEN_AT] = [0, 1];
const NAMES_AT = LOCK_BYTES + 16;
const NAMES_BYTES = 128;

export class Pledge {
  readonly #lock: Lock;
  readonly #figures: Float64Array;
  readonly #names: SharedText;

  /** The process before this one may have given a promise just before it ended. */
  static reserve(): SharedArrayBuffer {
    const memory = new SharedArrayBuffer(NAMES_AT + NAMES_BYTES);
    new Float64Array(memory, LOCK_BYTES, 2).set([Infinity, monotonicMs()]);
    return memory;
  }

  constructor(memory: SharedArrayBuffer) {
    this.#lock = new Lock(memory);
    this.#figures = new Float64Array(memory, LOCK_BYTES, 2);
    this.#names = new SharedText(memory, NAMES_AT, NAMES_BYTES);
  }

  /** From now on, the promise is given to this group's primaries from `leastTerm` on, and to no other. */
  offer(nodeId: string, groupId: string, leastTerm: number): void {
    this.#lock.hold(() => {
      this.#names.set(`${nodeId} ${groupId}`);
      this.#figures[LEAST_TERM] = leastTerm;
    });
  }

  /** Returns whether the promise was given. */
  give(nodeId: string, groupId: string, term: number): boolean {
    return this.#lock.hold(() => {
      const figures = this.#figures;
      if (term < figures[LEAST_TERM] || this.#names.get() !== `${nodeId} ${groupId}`) return false;
      figures[GIVEN_AT] = Math.max(figures[GIVEN_AT], monotonicMs());
      return true;
    });
  }

  /** Ends the offer if no promise has been given for this long, and returns whether it has. */
  withdrawAfter(durationMs: number): boolean {
    return this.#lock.hold(() => {
      if (elapsedMs(this.#figures[GIVEN_AT]) < durationMs) return false;
      this.#figures[LEAST_TERM] = Infinity;
      return true;
    });
  }
}

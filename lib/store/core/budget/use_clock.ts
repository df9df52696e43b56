/**
 * Times each use of a key, so that the oldest keys of different shards can be compared. A time is a
 * second and an order within it. One thread's uses are in exact order, and those of different threads
 * are in order to a millisecond, which needs no word that they all write.
 */

import type { Sequence } from "../../../memory/sequence.ts";

const LAST_ORDER = 2 ** 31 - 1;
const ORDERS_PER_MS = Math.floor(LAST_ORDER / 1000);

export class UseClock {
  /** Never goes back, even if the system's clock does. */
  seconds = 0;
  #order = 0;
  declare private readonly shared: Sequence;
  declare readonly isExact: boolean;

  /** With `isExact`, every order comes from the shared sequence. `max-keys` promises that. */
  constructor(shared: Sequence, isExact: boolean) {
    this.shared = shared;
    this.isExact = isExact;
  }

  advanceTo(nowMs: number): void {
    const seconds = Math.floor(nowMs / 1000);
    if (seconds < this.seconds) return;
    const order = ((nowMs - seconds * 1000) * ORDERS_PER_MS) | 0;
    if (seconds > this.seconds || order > this.#order) this.#order = order;
    this.seconds = seconds;
  }

  /** The order of the last use. */
  get order(): number {
    return this.isExact ? this.lastTicket : this.#order;
  }

  nextOrder(): number {
    if (this.isExact) return this.nextTicket();
    if (this.#order < LAST_ORDER) return ++this.#order;
    // Only a clock that has been set back stays in one second for so long.
    this.seconds++;
    return this.#order = 0;
  }

  /** A number that orders an event among those of every thread. It wraps around at 2^31. */
  nextTicket(): number {
    return this.shared.next() & 0x7fffffff;
  }

  get lastTicket(): number {
    return this.shared.current & 0x7fffffff;
  }
}

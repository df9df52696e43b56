/** Tells the operator why clients of memcached's deprecated binary protocol are closed. */

import { type Address, formatAddress } from "../../config/mod.ts";
import { Counter } from "../../stats/counters.ts";
import type { Context } from "../protocol.ts";

/** The first byte of each of its requests. */
export const BINARY_MAGIC = 0x80;

/** Such a client reconnects for every request, so all threads together log once in this long. */
const QUIET_SECONDS = 60;
const LOGGED_AT = 0;
const REFUSED = 1;

export class BinaryRefusal {
  readonly #context: Context;
  readonly #state: Uint32Array;

  static share(): SharedArrayBuffer {
    return new SharedArrayBuffer(2 * Uint32Array.BYTES_PER_ELEMENT);
  }

  constructor(context: Context, shared: SharedArrayBuffer) {
    this.#context = context;
    this.#state = new Uint32Array(shared);
  }

  report(remote: Address): void {
    const { counters, logger, store: { nowSeconds } } = this.#context;
    counters.add(Counter.ClientErrors);
    Atomics.add(this.#state, REFUSED, 1);
    const loggedAt = Atomics.load(this.#state, LOGGED_AT);
    if (Math.abs(nowSeconds - loggedAt) < QUIET_SECONDS) return;
    if (Atomics.compareExchange(this.#state, LOGGED_AT, loggedAt, nowSeconds) !== loggedAt) return;
    logger.warn(
      "closed a client that speaks memcached's binary protocol, which is not served: " +
        "set the client to the text or meta protocol",
      { client: formatAddress(remote), connections: Atomics.exchange(this.#state, REFUSED, 0) },
    );
  }
}

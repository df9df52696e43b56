/** One thread's accept loop for one address. */

import type { Address } from "../config/mod.ts";
import { messageOf } from "../errors.ts";
import type { Logger } from "../log.ts";
import { sleep } from "../timers.ts";
import type { Certificate } from "./certificate.ts";
import { listen } from "./listeners.ts";

const RETRY_MS = 50;
const WARNING_INTERVAL_MS = 10_000;

export class Acceptor {
  readonly #address: Address;
  readonly #reusePort: boolean;
  #listener: Deno.Listener | null;
  #warnedAt = -Infinity;

  /** Binds at once. Clients queue in the kernel until `connections` is iterated. */
  constructor(address: Address, certificate: Certificate | null, reusePort: boolean) {
    this.#address = address;
    this.#reusePort = reusePort;
    this.#listener = listen(address, certificate, reusePort);
  }

  /** Yields until `close`. Iterating the listener itself would end at the first failed accept. */
  async *connections(logger: Logger, onShortage: () => void): AsyncGenerator<Deno.Conn> {
    for (let listener = this.#listener; listener !== null; listener = this.#listener) {
      try {
        yield await listener.accept();
      } catch (error) {
        if (listener === this.#listener) await this.#recover(error, logger, onShortage);
      }
    }
  }

  /**
   * Listens again with another certificate; open connections are not affected. On a shared port the
   * new listener is up before the old one goes.
   */
  replaceCertificate(certificate: Certificate): void {
    if (this.#listener === null) return;
    if (!this.#reusePort) this.close();
    const listener = listen(this.#address, certificate, this.#reusePort);
    this.close();
    this.#listener = listener;
  }

  close(): void {
    this.#listener?.close();
    this.#listener = null;
  }

  async #recover(error: unknown, logger: Logger, onShortage: () => void): Promise<void> {
    const cause = messageOf(error);
    // A client that left before it was accepted is its own affair.
    if (
      error instanceof Deno.errors.NotConnected || error instanceof Deno.errors.ConnectionAborted
    ) return;
    if (/too many open files/i.test(cause)) onShortage();
    if (performance.now() - this.#warnedAt > WARNING_INTERVAL_MS) {
      this.#warnedAt = performance.now();
      logger.warn("cannot accept connections", { port: this.#address.port, cause });
    }
    await sleep(RETRY_MS);
  }
}

/** One thread's accept loop for one address. */

import type { Address } from "../../config/mod.ts";
import { messageOf } from "../../base/errors.ts";
import type { Logger } from "../../base/logger.ts";
import { sleep } from "../../base/timers.ts";
import type { Certificate } from "./tls/certificate.ts";
import { listen } from "./listeners.ts";

const RETRY_MS = 50;
const WARNING_INTERVAL_MS = 10_000;
/** How many times a replaced listener is given a moment to empty its queue. */
const HANDOVER_ROUNDS = 100;

export interface AcceptHandler {
  readonly logger: Logger;
  accept(conn: Deno.Conn): void;
  /** Whether to leave clients in the kernel's queue for now. */
  isFull?(): boolean;
  /** An accept has failed for lack of file descriptors. */
  noteShortage(): void;
}

/** A listener, and the loop that accepts from it. */
export class Binding {
  accepted = 0;
  #isClosed = false;
  #loop: Promise<void> | null = null;
  #warnedAt = -Infinity;

  constructor(private readonly listener: Deno.Listener) {}

  start(handler: AcceptHandler): void {
    this.#loop = this.#run(handler);
  }

  /** Resolves once the port is free, which is when the pending accept has failed. */
  async close(): Promise<void> {
    if (!this.#isClosed) this.listener.close();
    this.#isClosed = true;
    await this.#loop;
  }

  /** Iterating the listener itself would end at the first failed accept. */
  async #run(handler: AcceptHandler): Promise<void> {
    while (!this.#isClosed) {
      if (handler.isFull?.()) {
        await sleep(RETRY_MS);
        continue;
      }
      const conn = await this.listener.accept().catch((error) => this.#recover(error, handler));
      if (conn === undefined) continue;
      this.accepted++;
      handler.accept(conn);
    }
  }

  async #recover(error: unknown, handler: AcceptHandler): Promise<undefined> {
    const { ConnectionAborted, NotConnected } = Deno.errors;
    // A client that left before it was accepted is its own affair.
    if (this.#isClosed || error instanceof NotConnected || error instanceof ConnectionAborted) {
      return;
    }
    const cause = messageOf(error);
    if (/too many open files/i.test(cause)) handler.noteShortage();
    if (performance.now() - this.#warnedAt > WARNING_INTERVAL_MS) {
      this.#warnedAt = performance.now();
      handler.logger.warn("cannot accept connections", { cause });
    }
    await sleep(RETRY_MS);
  }
}

/** A TCP address, whose listener is replaced when the certificate is. */
export class Acceptor {
  #binding: Binding;
  #handler: AcceptHandler | null = null;
  /** The last change of listener; the next waits for it. */
  #change: Promise<void> = Promise.resolve();

  /** Binds at once. Clients queue in the kernel until `start`. */
  constructor(
    private readonly address: Address,
    private certificate: Certificate | null,
    private readonly reusePort: boolean,
  ) {
    this.#binding = new Binding(listen(address, certificate, reusePort));
  }

  start(handler: AcceptHandler): void {
    this.#handler = handler;
    this.#binding.start(handler);
  }

  /** Listens again. Open connections are not affected, and on failure the old certificate stays. */
  replaceCertificate(certificate: Certificate): Promise<void> {
    return this.#enqueue(() =>
      this.reusePort ? this.#overlap(certificate) : this.#reopen(certificate)
    );
  }

  close(): Promise<void> {
    return this.#enqueue(() => this.#binding.close());
  }

  #enqueue(change: () => Promise<void>): Promise<void> {
    return this.#change = this.#change.then(change, change);
  }

  /** Closing a listener resets the clients in its queue, so the old one goes when it falls quiet. */
  async #overlap(certificate: Certificate): Promise<void> {
    const old = this.#binding;
    this.#bind(certificate);
    for (let round = 0, seen = -1; round < HANDOVER_ROUNDS && seen !== old.accepted; round++) {
      seen = old.accepted;
      await sleep(1);
    }
    await old.close();
  }

  async #reopen(certificate: Certificate): Promise<void> {
    await this.#binding.close();
    try {
      this.#bind(certificate);
    } catch (error) {
      this.#bind(this.certificate);
      throw error;
    }
  }

  #bind(certificate: Certificate | null): void {
    this.#binding = new Binding(listen(this.address, certificate, this.reusePort));
    this.certificate = certificate;
    if (this.#handler !== null) this.#binding.start(this.#handler);
  }
}

/**
 * One thread's TLS handshakes, from the accept until they really end.
 *
 * Closing a connection of `Deno.listenTls` in mid-handshake frees nothing: its socket stays open
 * until the client acts, and only our news of that is lost. So one that is overdue is left open and
 * counted as stalled, and is closed when its handshake ends. An upgraded connection is closed at once.
 */

import { formatAddress } from "../../../config/mod.ts";
import { messageOf } from "../../../base/errors.ts";
import type { Context } from "../../../commands/context/context.ts";
import { Counter } from "../../../stats/counters.ts";
import { type ClientSocket, closeSocket } from "../../connection/io/socket.ts";
import { addressOf } from "../listeners.ts";

/** With this many under way, the thread accepts no more TLS clients. */
const MAX_HANDSHAKES = 16_384;
const WARNING_INTERVAL_MS = 10_000;

/** The client gave no certificate, or one that `tls-client-ca` does not vouch for. */
export class RefusedCertificateError extends Error {}

export class Handshakes {
  readonly #pending = new Set<ClientSocket>();
  #isClosed = false;
  #warnedAtMs = -Infinity;

  constructor(private readonly context: Context, private readonly timeoutMs: number) {}

  get isFull(): boolean {
    return this.#pending.size >= MAX_HANDSHAKES;
  }

  /** Resolves to whether the client may be served. If not, its socket has been closed. */
  async complete(conn: ClientSocket): Promise<boolean> {
    const { counters } = this.context;
    let isStalled = false;
    const timer = setTimeout(() => {
      isStalled = true;
      counters.add(Counter.StalledHandshakes);
      if (!isDenosOwn(conn)) closeSocket(conn);
    }, this.timeoutMs);
    this.#pending.add(conn);
    counters.add(Counter.PendingHandshakes);
    try {
      await conn.handshake!();
      if (isStalled || this.#isClosed) throw new Error("it came too late");
      return true;
    } catch (error) {
      this.#report(conn, error);
      closeSocket(conn);
      return false;
    } finally {
      clearTimeout(timer);
      this.#pending.delete(conn);
      counters.add(Counter.PendingHandshakes, -1);
      if (isStalled) counters.add(Counter.StalledHandshakes, -1);
    }
  }

  close(): void {
    this.#isClosed = true;
    this.#pending.forEach(closeSocket);
  }

  #report(conn: ClientSocket, error: unknown): void {
    const { counters, logger } = this.context;
    const fields = {
      client: formatAddress(addressOf(conn, "remoteAddr")),
      cause: messageOf(error),
    };
    counters.add(Counter.HandshakeFailures);
    if (error instanceof RefusedCertificateError) {
      counters.add(Counter.RefusedCertificates);
      if (performance.now() - this.#warnedAtMs > WARNING_INTERVAL_MS) {
        this.#warnedAtMs = performance.now();
        return logger.warn(
          "refused a client with no certificate that tls-client-ca vouches for",
          fields,
        );
      }
    }
    logger.debug("a TLS handshake failed", fields);
  }
}

/** Only Deno's own TLS hides the socket's options, along with the socket. */
function isDenosOwn(conn: ClientSocket): boolean {
  return conn.setNoDelay === undefined;
}

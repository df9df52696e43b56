/** The connections of one thread: admitting them, closing the idle, and draining. */

import { admits, PROTECTED_MODE_REFUSAL } from "../../access/exposure.ts";
import { type Address, formatAddress } from "../../config/mod.ts";
import { MAX_CONNECTIONS_REACHED } from "../../protocols/protocol.ts";
import { Counter } from "../../stats/counters.ts";
import { Connection } from "./connection.ts";
import { Total } from "./connection_count.ts";
import { DescriptorReserve } from "../listeners/descriptors.ts";
import { addressOf } from "../listeners/listeners.ts";
import type { ListenerKind } from "../listeners/protocols.ts";
import { Handshakes } from "../listeners/tls/handshakes.ts";
import type { ThreadResources } from "./resources.ts";
import { type ClientSocket, closeSocket, turnAway } from "./io/socket.ts";

/** How many rejected clients can be sent their error at once. Any more are just closed. */
const MAX_REJECTIONS = 256;
const MAX_REJECTIONS_IN_SHORTAGE = 2;
const MAX_IDLE_CHECK_MS = 1000;
/** While no TLS client is accepted, a shortage is counted this often, to keep it in `/doctor`. */
const SHORTAGE_NOTE_MS = 10_000;
/** Of the clients that protected mode refuses, one is logged in this time. */
const STRANGER_LOG_MS = 10_000;

export class Connections {
  readonly #thread: ThreadResources;
  readonly #totals: Int32Array;
  readonly #handshakes: Handshakes;
  readonly #open = new Map<Connection, Promise<void>>();
  readonly #descriptors = new DescriptorReserve();
  #rejections = 0;
  #shortageNotedAtMs = -Infinity;
  #strangerLoggedAtMs = -Infinity;
  #idleTimer: ReturnType<typeof setInterval> | undefined;

  constructor(thread: ThreadResources, totals: SharedArrayBuffer) {
    this.#thread = thread;
    this.#totals = new Int32Array(totals);
    this.#handshakes = new Handshakes(
      thread.context,
      thread.context.settings.tlsHandshakeTimeoutMs || thread.timeouts.greetingMs,
    );
    thread.context.liveSettings.onChange(() => this.#watchIdleness());
    this.#watchIdleness();
  }

  /** A TLS client is admitted or turned away once its handshake is done, since only then can it be told. */
  accept(conn: ClientSocket, kind: ListenerKind, listener: Address): void {
    if (conn.handshake === undefined) return this.#admit(conn, kind, listener);
    Atomics.add(this.#totals, Total.Handshakes, 1);
    this.#handshakes.complete(conn).then((isSecure) => {
      Atomics.sub(this.#totals, Total.Handshakes, 1);
      if (isSecure) this.#admit(conn, kind, listener);
    });
  }

  /**
   * Whether to accept another TLS client. A handshake can hold its descriptor indefinitely, so in a
   * shortage clients stay in the kernel's queue. One at a time may exceed the cap, to be sent an
   * error.
   */
  hasRoomForHandshake(): boolean {
    if (!this.#handshakes.isFull && this.#descriptors.admits(this.#socketCount - 1)) return true;
    if (performance.now() - this.#shortageNotedAtMs > SHORTAGE_NOTE_MS) {
      this.#shortageNotedAtMs = performance.now();
      this.#thread.context.counters.add(Counter.DescriptorShortages);
    }
    return false;
  }

  /** An accept has failed for lack of file descriptors. */
  noteShortage(): void {
    this.#thread.context.counters.add(Counter.DescriptorShortages);
    this.#descriptors.ranOut(this.#socketCount);
  }

  /** Lets requests in flight finish for up to `timeoutMs`, and closes everything. */
  async drain(timeoutMs: number): Promise<void> {
    const timer = setTimeout(
      () => this.#open.forEach((_, connection) => connection.abort()),
      timeoutMs,
    );
    this.#handshakes.close();
    this.#open.forEach((_, connection) => connection.drain());
    await Promise.all(this.#open.values());
    clearTimeout(timer);
    clearInterval(this.#idleTimer);
    this.#descriptors.close();
    this.#thread.writeWatch.close();
  }

  get #socketCount(): number {
    return Atomics.load(this.#totals, Total.Connections) +
      Atomics.load(this.#totals, Total.Handshakes);
  }

  #admit(conn: ClientSocket, kind: ListenerKind, listener: Address): void {
    const { settings, liveSettings, users, counters } = this.#thread.context;
    liveSettings.refresh();
    users.refresh();
    const client = addressOf(conn, "remoteAddr");
    if (!admits(settings, users, listener, client)) {
      this.#noteStranger(client);
      return this.#reject(conn, kind, MAX_REJECTIONS, PROTECTED_MODE_REFUSAL);
    }
    const { maxConnections } = settings;
    const others = Atomics.add(this.#totals, Total.Connections, 1);
    const isFull = maxConnections > 0 && others >= maxConnections;
    if (!isFull && this.#descriptors.admits(this.#socketCount - 1)) {
      const connection = new Connection(this.#thread, conn, kind);
      this.#open.set(connection, this.#serve(connection));
      return;
    }
    Atomics.sub(this.#totals, Total.Connections, 1);
    counters.add(isFull ? Counter.ConnectionsRejected : Counter.DescriptorShortages);
    this.#reject(conn, kind, isFull ? MAX_REJECTIONS : MAX_REJECTIONS_IN_SHORTAGE);
  }

  #noteStranger(client: Address): void {
    const { counters, logger } = this.#thread.context;
    counters.add(Counter.StrangersRefused);
    if (performance.now() - this.#strangerLoggedAtMs < STRANGER_LOG_MS) return;
    this.#strangerLoggedAtMs = performance.now();
    logger.warn("protected mode refused a client: set auth-token or trusted-networks", {
      client: formatAddress(client),
    });
  }

  async #serve(connection: Connection): Promise<void> {
    const { counters } = this.#thread.context;
    counters.add(Counter.ConnectionsOpened);
    await connection.serve();
    // Free the slot before closing the socket, so that the client can reconnect at once.
    Atomics.sub(this.#totals, Total.Connections, 1);
    counters.add(Counter.ConnectionsClosed);
    await connection.hangUp();
    this.#open.delete(connection);
  }

  #watchIdleness(): void {
    const { idleTimeoutMs } = this.#thread.context.settings;
    clearInterval(this.#idleTimer);
    if (idleTimeoutMs === 0) return;
    this.#idleTimer = setInterval(() => {
      const cutoffMs = performance.now() - idleTimeoutMs;
      for (const connection of this.#open.keys()) {
        if (connection.activeAtMs <= cutoffMs && !connection.isExpectedToBeSilent) {
          connection.abort();
        }
      }
    }, Math.min(idleTimeoutMs / 4, MAX_IDLE_CHECK_MS));
  }

  #reject(
    conn: ClientSocket,
    kind: ListenerKind,
    maxRejections: number,
    cause = MAX_CONNECTIONS_REACHED,
  ): void {
    if (this.#rejections >= maxRejections) return closeSocket(conn);
    this.#rejections++;
    turnAway(conn, (firstByte) => kind.protocolFor(firstByte).farewell(cause)).then(() =>
      this.#rejections--
    );
  }
}

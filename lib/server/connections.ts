/** The connections of one thread: admitting them, taking buffers back, and draining. */

import { MAX_CONNECTIONS_REACHED } from "../protocols/protocol.ts";
import { type BufferAccount, SMALL_BUFFER_BYTES } from "../protocols/buffers.ts";
import { Counter } from "../stats/counters.ts";
import { Connection, type Host } from "./connection.ts";
import { DescriptorReserve } from "./descriptors.ts";
import type { ListenerKind } from "./listeners.ts";
import { closeSocket, hangUp } from "./socket.ts";

/** Rejected clients being told so at one time; any more are closed without a word. */
const MAX_REJECTIONS = 256;
const MAX_REJECTIONS_IN_SHORTAGE = 2;
/** A client silent for this long may lose its connection when buffers run out. */
const STALLED_MS = 1000;
const MODEST_BYTES = 2 * SMALL_BUFFER_BYTES;

export class Connections {
  readonly #host: Host;
  /** The number open across all threads. */
  readonly #total: Int32Array;
  readonly #open = new Map<Connection, Promise<void>>();
  readonly #descriptors = new DescriptorReserve();
  #rejections = 0;

  constructor(host: Host, total: SharedArrayBuffer) {
    this.#host = host;
    this.#total = new Int32Array(total);
    host.pool.reclaim = (sizeBytes, asking) => this.#reclaimBuffers(sizeBytes, asking);
  }

  accept(conn: Deno.Conn, kind: ListenerKind): void {
    const { settings: { maxConnections }, counters } = this.#host.context;
    const others = Atomics.add(this.#total, 0, 1);
    const isFull = maxConnections > 0 && others >= maxConnections;
    if (!isFull && this.#descriptors.admits(others)) {
      const connection = new Connection(this.#host, conn, kind);
      this.#open.set(connection, this.#serve(connection));
      return;
    }
    Atomics.sub(this.#total, 0, 1);
    counters.add(isFull ? Counter.ConnectionsRejected : Counter.DescriptorShortages);
    this.#reject(conn, kind, isFull ? MAX_REJECTIONS : MAX_REJECTIONS_IN_SHORTAGE);
  }

  /** An accept has failed for lack of file descriptors. */
  noteShortage(): void {
    this.#host.context.counters.add(Counter.DescriptorShortages);
    this.#descriptors.ranOut(Atomics.load(this.#total, 0));
  }

  /** Lets requests in flight finish for up to `timeoutMs`, and closes everything. */
  async drain(timeoutMs: number): Promise<void> {
    const timer = setTimeout(
      () => this.#open.forEach((_, connection) => connection.abort()),
      timeoutMs,
    );
    this.#open.forEach((_, connection) => connection.drain());
    await Promise.all(this.#open.values());
    clearTimeout(timer);
    this.#descriptors.close();
  }

  async #serve(connection: Connection): Promise<void> {
    const { counters } = this.#host.context;
    counters.add(Counter.ConnectionsOpened);
    await connection.serve();
    // Its place is free before the client sees the close, so that it can come straight back.
    Atomics.sub(this.#total, 0, 1);
    counters.add(Counter.ConnectionsClosed);
    await connection.hangUp();
    this.#open.delete(connection);
  }

  #reject(conn: Deno.Conn, kind: ListenerKind, maxRejections: number): void {
    if (this.#rejections >= maxRejections) return closeSocket(conn);
    this.#rejections++;
    hangUp(conn, kind.protocolFor().farewell(MAX_CONNECTIONS_REACHED)).then(() =>
      this.#rejections--
    );
  }

  /** Closes connections that have stalled or hold far more than is asked for, the largest first. */
  #reclaimBuffers(sizeBytes: number, asking: BufferAccount): void {
    const { pool, context } = this.#host;
    const holders = [...this.#open.keys()]
      .filter(({ buffers, isIdle }) =>
        !isIdle && buffers !== asking && buffers.heldBytes > MODEST_BYTES
      )
      .sort((left, right) => right.buffers.heldBytes - left.buffers.heldBytes);
    for (const connection of holders) {
      if (pool.hasRoom(sizeBytes)) return;
      const { heldBytes } = connection.buffers;
      const isGreedy = heldBytes > Math.max(sizeBytes * 4, pool.limits.threadBytes / 64);
      if (!isGreedy && Date.now() - connection.activeAt < STALLED_MS) continue;
      context.logger.warn("closed a connection to free its buffers", { heldBytes });
      connection.abort();
    }
  }
}

/** The connections of one thread: admitting them, closing the idle, taking buffers back, and draining. */

import { admitsOnlyLocalClients, isLoopback, ONLY_LOCAL_CLIENTS } from "../../exposure.ts";
import { MAX_CONNECTIONS_REACHED } from "../../protocols/protocol.ts";
import { type BufferAccount, SMALL_BUFFER_BYTES } from "../../protocols/buffers.ts";
import { Counter } from "../../stats/counters.ts";
import { Connection } from "./connection.ts";
import { DescriptorReserve } from "../listeners/descriptors.ts";
import { addressOf, type ListenerKind } from "../listeners/listeners.ts";
import type { ThreadResources } from "./resources.ts";
import { closeSocket, hangUp } from "./socket.ts";

/** Rejected clients being told so at one time; any more are closed without a word. */
const MAX_REJECTIONS = 256;
const MAX_REJECTIONS_IN_SHORTAGE = 2;
/** A client silent for this long may lose its connection when buffers run out. */
const STALLED_MS = 1000;
const MAX_IDLE_CHECK_MS = 1000;
const MODEST_BYTES = 2 * SMALL_BUFFER_BYTES;

export class Connections {
  readonly #thread: ThreadResources;
  /** The number open across all threads. */
  readonly #total: Int32Array;
  readonly #open = new Map<Connection, Promise<void>>();
  readonly #descriptors = new DescriptorReserve();
  #rejections = 0;
  #idleTimer: ReturnType<typeof setInterval> | undefined;

  constructor(thread: ThreadResources, total: SharedArrayBuffer) {
    this.#thread = thread;
    this.#total = new Int32Array(total);
    thread.context.pool.reclaim = (sizeBytes, asking) => this.#reclaimBuffers(sizeBytes, asking);
    thread.context.liveSettings.onChange(() => this.#watchIdleness());
    this.#watchIdleness();
  }

  accept(conn: Deno.Conn, kind: ListenerKind): void {
    const { settings, liveSettings, counters } = this.#thread.context;
    liveSettings.refresh();
    if (admitsOnlyLocalClients(settings) && !isLoopback(addressOf(conn, "remoteAddr"))) {
      return this.#reject(conn, kind, MAX_REJECTIONS, ONLY_LOCAL_CLIENTS);
    }
    const { maxConnections } = settings;
    const others = Atomics.add(this.#total, 0, 1);
    const isFull = maxConnections > 0 && others >= maxConnections;
    if (!isFull && this.#descriptors.admits(others)) {
      const connection = new Connection(this.#thread, conn, kind);
      this.#open.set(connection, this.#serve(connection));
      return;
    }
    Atomics.sub(this.#total, 0, 1);
    counters.add(isFull ? Counter.ConnectionsRejected : Counter.DescriptorShortages);
    this.#reject(conn, kind, isFull ? MAX_REJECTIONS : MAX_REJECTIONS_IN_SHORTAGE);
  }

  /** An accept has failed for lack of file descriptors. */
  noteShortage(): void {
    this.#thread.context.counters.add(Counter.DescriptorShortages);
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
    clearInterval(this.#idleTimer);
    this.#descriptors.close();
    this.#thread.writeWatch.close();
  }

  async #serve(connection: Connection): Promise<void> {
    const { counters } = this.#thread.context;
    counters.add(Counter.ConnectionsOpened);
    await connection.serve();
    // Its place is free before the client sees the close, so that it can come straight back.
    Atomics.sub(this.#total, 0, 1);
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
    conn: Deno.Conn,
    kind: ListenerKind,
    maxRejections: number,
    cause = MAX_CONNECTIONS_REACHED,
  ): void {
    if (this.#rejections >= maxRejections) return closeSocket(conn);
    this.#rejections++;
    hangUp(conn, kind.protocolFor().farewell(cause)).then(() => this.#rejections--);
  }

  /** Closes connections that have stalled or hold far more than is asked for, the largest first. */
  #reclaimBuffers(sizeBytes: number, asking: BufferAccount): void {
    const { pool, logger, counters } = this.#thread.context;
    const holders = [...this.#open.keys()]
      .filter(({ buffers, isIdle }) =>
        !isIdle && buffers !== asking && buffers.heldBytes > MODEST_BYTES
      )
      .sort((left, right) => right.buffers.heldBytes - left.buffers.heldBytes);
    for (const connection of holders) {
      if (pool.hasRoom(sizeBytes)) return;
      const { heldBytes } = connection.buffers;
      const isGreedy = heldBytes > Math.max(sizeBytes * 4, pool.limits.threadBytes / 64);
      if (!isGreedy && performance.now() - connection.activeAtMs < STALLED_MS) continue;
      counters.add(Counter.ClientsEvicted);
      logger.warn("closed a connection to free its buffers", { heldBytes });
      connection.abort();
    }
  }
}

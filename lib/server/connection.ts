/** The one connection loop: read, run a batch, wait for the log, write. */

import type { Address } from "../config/mod.ts";
import { messageOf } from "../errors.ts";
import { BufferAccount, BufferLimitError, type BufferPool } from "../protocols/buffers.ts";
import { Input } from "../protocols/input.ts";
import { Output } from "../protocols/output.ts";
import {
  type ClientConnection,
  type Context,
  type Protocol,
  type Session,
  Step,
} from "../protocols/protocol.ts";
import { Counter } from "../stats/counters.ts";
import { giveWay, MAX_TIMER_MS } from "../timers.ts";
import type { ThreadLog } from "../wal/mod.ts";
import { Batch } from "./batch.ts";
import type { ListenerKind } from "./listeners.ts";
import { closeSocket, hangUp, reads, writeAll } from "./socket.ts";
import { stagger } from "./stagger.ts";
import { openTransport, type Transport } from "./transport.ts";
import type { Turn } from "./turn.ts";

const { Close, Continue } = Step;
const { BytesRead, BytesWritten } = Counter;

/** How long a client has to finish its TLS handshake and to authenticate. */
const GREETING_TIMEOUT_MS = 10_000;
/** One batch in this many is timed, which keeps two clock reads off the others. */
const BATCHES_PER_TIMING = 16;

/** What the connections of one thread share. */
export interface Host {
  readonly context: Context;
  readonly pool: BufferPool;
  readonly log: ThreadLog | null;
  readonly turn: Turn;
  readonly openers: ReadonlyMap<Protocol, (client: ClientConnection) => Session>;
}

let batches = 0;

export class Connection implements ClientConnection {
  declare readonly buffers: BufferAccount;
  declare readonly input: Input;
  declare readonly output: Output;
  /** When the client last sent or took any bytes, in Unix milliseconds. */
  activeAt = Date.now();
  declare private readonly host: Host;
  declare private readonly conn: Deno.Conn;
  declare private readonly transport: Transport;
  declare private protocol: Protocol;
  /** Made with the session, when the first bytes arrive. */
  #batch: Batch | null = null;
  /** Why the connection ends, if that arose outside the batch and the client is to be told. */
  #failure: string | null = null;
  /** When the batch in hand was put in line, or 0 if it is not one of those timed. */
  #timedFrom = 0;
  #handshaking = false;
  #awaitingInput = true;
  #draining = false;
  #idleTimer: ReturnType<typeof setTimeout> | undefined;
  declare private readonly kind: ListenerKind;

  constructor(host: Host, conn: Deno.Conn, kind: ListenerKind) {
    this.kind = kind;
    this.host = host;
    this.conn = conn;
    this.transport = openTransport(conn);
    this.protocol = kind.protocolFor();
    this.buffers = new BufferAccount(host.pool);
    this.input = new Input(this.buffers);
    this.output = new Output(this.buffers);
  }

  get remote(): Address {
    return this.conn.remoteAddr as Deno.NetAddr;
  }

  get local(): Address {
    return this.conn.localAddr as Deno.NetAddr;
  }

  /** Whether it is waiting for a request, with none under way. */
  get isIdle(): boolean {
    return this.#awaitingInput && !this.#hasWork();
  }

  /** Serves the client until the connection ends. Never rejects. */
  async serve(): Promise<void> {
    const greetingTimer = setTimeout(() => this.#dropStranger(), GREETING_TIMEOUT_MS);
    if (this.host.context.settings.idleTimeoutMs > 0) this.#watchIdleness();
    try {
      await this.#prepareSocket();
      await this.#loop();
    } catch (error) {
      if (error instanceof BufferLimitError) {
        this.host.context.counters.add(Counter.ClientErrors);
        this.#failure = error.message;
      }
      this.host.context.logger.debug("connection ended", { cause: messageOf(error) });
    } finally {
      clearTimeout(greetingTimer);
      clearTimeout(this.#idleTimer);
      this.#batch?.session.close?.();
      this.output.clear();
      this.buffers.give(this.input.region);
      this.buffers.close();
    }
  }

  /** Says why the connection ends, if there is anything to say, and closes the socket. */
  hangUp(): Promise<void> {
    const failure = this.#failure ?? this.#batch?.failure ?? null;
    return hangUp(this.conn, failure === null ? undefined : this.protocol.farewell(failure));
  }

  /** Closes now if no request is in flight, and otherwise as soon as none is. */
  drain(): void {
    this.#draining = true;
    if (this.isIdle) this.abort();
  }

  abort(): void {
    this.buffers.close();
    closeSocket(this.conn);
  }

  /** It keeps few locals, since V8 saves and restores each of them at every `await`. */
  async #loop(): Promise<void> {
    for await (const batch of reads(this.transport, this.input, (count) => this.#receive(count))) {
      for (;;) {
        if (this.host.turn.holdsBack(batch)) await stagger();
        this.host.turn.run(batch);
        this.activeAt = this.host.context.store.now;
        // The others in line get the buffer first, and then all write together.
        if (this.input.returnLoan()) await stagger();
        if (batch.logged !== undefined && !await this.#isLogged(batch.logged)) return;
        if (this.output.length > 0) {
          // The first write nearly always takes everything, and is spared a nested async call.
          const written = await this.#write();
          if (written < this.output.length) await this.#writeRest(written);
        }
        this.#finish(batch);
        // A read that filled the buffer has more behind it, and the next would not wait either.
        if (batch.outcome === Continue || this.input.isFull) await this.#pause(batch);
        if (batch.outcome !== Continue) break;
        this.#enqueue(batch);
      }
      if (batch.outcome === Close || (this.#draining && !this.#hasWork())) return;
      this.#awaitingInput = true;
    }
  }

  #receive(count: number): Batch {
    this.host.context.counters.add(BytesRead, count);
    this.#awaitingInput = false;
    this.#enqueue(this.#batch ??= new Batch(this, this.#openSession()));
    return this.#batch;
  }

  #enqueue(batch: Batch): void {
    batches = (batches + 1) % BATCHES_PER_TIMING;
    this.#timedFrom = batches === 0 ? performance.now() : 0;
    this.host.turn.add(batch);
  }

  #pause(batch: Batch): Promise<void> | undefined {
    return batch.outcome !== Continue && this.input.wantsLoan ? stagger() : giveWay();
  }

  #write(): Promise<number> {
    return this.transport.write(this.output.region.prefix(this.output.length));
  }

  #writeRest(written: number): Promise<void> {
    const rest = this.output.region.bytes.subarray(written, this.output.length);
    return writeAll(this.conn, rest, () => this.activeAt = Date.now());
  }

  /** Counts a batch whose replies have gone. */
  #finish(batch: Batch): void {
    const { host: { context: { counters } }, output } = this;
    if (output.length > 0) {
      counters.add(BytesWritten, output.length);
      output.clear();
    }
    if (this.#timedFrom !== 0) {
      counters.recordLatency(performance.now() - this.#timedFrom, batch.steps);
    }
  }

  async #isLogged(logged: Promise<void>): Promise<boolean> {
    try {
      await logged;
      return true;
    } catch (error) {
      this.host.context.counters.add(Counter.ServerErrors);
      this.#failure = messageOf(error);
      return false;
    }
  }

  async #prepareSocket(): Promise<void> {
    const conn = this.conn as Deno.TcpConn | Deno.TlsConn;
    if (!("handshake" in conn)) return conn.setNoDelay(true);
    this.#handshaking = true;
    try {
      await conn.handshake();
    } catch (error) {
      this.host.context.counters.add(Counter.HandshakeFailures);
      this.abort();
      throw error;
    }
    this.#handshaking = false;
  }

  #openSession(): Session {
    this.protocol = this.kind.protocolFor(this.input.at(0));
    return this.host.openers.get(this.protocol)!(this);
  }

  #hasWork(): boolean {
    return this.input.isMidRequest || this.#batch?.session.busy === true;
  }

  #dropStranger(): void {
    const authenticated = this.#batch?.session.authenticated ?? this.host.context.token === null;
    if (this.#handshaking || !authenticated) this.abort();
  }

  #watchIdleness(): void {
    const leftMs = this.activeAt + this.host.context.settings.idleTimeoutMs - Date.now();
    if (leftMs <= 0) return this.abort();
    this.#idleTimer = setTimeout(() => this.#watchIdleness(), Math.min(leftMs, MAX_TIMER_MS));
  }
}

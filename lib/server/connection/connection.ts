/** The one connection loop: receive requests or a wake-up, execute a batch, send its replies. */

import { type Address, formatAddress } from "../../config/mod.ts";
import { messageOf } from "../../base/errors.ts";
import { BufferAccount, BufferLimitError, SMALL_BUFFER_BYTES } from "../../buffers/pool.ts";
import { Input } from "../../buffers/input.ts";
import { Output } from "../../buffers/output.ts";
import type { ClientConnection } from "../../commands/context/context.ts";
import type { RawSocket } from "../../commands/context/raw_socket.ts";
import { type Protocol, Step } from "../../protocols/protocol.ts";
import { Counter } from "../../stats/counters.ts";
import { BrokenWriteError } from "../../store/mod.ts";
import { giveWay } from "../../base/timers.ts";
import { addressOf } from "../listeners/listeners.ts";
import type { ListenerKind } from "../listeners/protocols.ts";
import { Batch } from "./batch.ts";
import type { Holder } from "./buffer_keeper.ts";
import { openRawSocket } from "./io/raw_socket.ts";
import type { ThreadResources } from "./resources.ts";
import { Sender, type SenderHost } from "./sender.ts";
import { type ClientSocket, closeSocket, hangUp } from "./io/socket.ts";
import { Reading, SocketEvents, type SocketListener } from "./io/socket_events.ts";
import { openTransport, type Transport } from "./io/transport.ts";

const { Close, Continue, NeedInput, Wait } = Step;
const { BytesRead, Reads } = Counter;

/** One batch in this many is timed, which keeps two clock reads off the others. */
const BATCHES_PER_TIMING = 16;
const CLOSED = new Error("the server closed the connection");

let batches = 0;

export class Connection implements ClientConnection, SocketListener, SenderHost, Holder {
  declare readonly buffers: BufferAccount;
  declare readonly input: Input;
  declare readonly output: Output;
  activeAtMs = performance.now();
  movedBytes = 0;
  declare private readonly thread: ThreadResources;
  declare private readonly conn: ClientSocket;
  declare private readonly kind: ListenerKind;
  declare private readonly transport: Transport;
  declare private readonly events: SocketEvents;
  declare private readonly sender: Sender;
  declare private protocol: Protocol;
  /** Null until the first bytes arrive, which decide the protocol. */
  #batch: Batch | null = null;
  /** When the batch in hand was queued, or 0 if it is not one of those timed. */
  #timedFrom = 0;
  #isBetweenBatches = true;
  #isDraining = false;
  #isDetached = false;
  #greetingTimer: ReturnType<typeof setTimeout> | undefined;
  #choiceTimer: ReturnType<typeof setTimeout> | undefined;
  #isChoiceDue = false;
  #fullInputTimer: ReturnType<typeof setTimeout> | undefined;
  #takeOver: ((socket: RawSocket) => Promise<void>) | null = null;

  constructor(thread: ThreadResources, conn: ClientSocket, kind: ListenerKind) {
    this.kind = kind;
    this.thread = thread;
    this.conn = conn;
    this.transport = openTransport(conn);
    this.protocol = kind.protocolFor();
    this.buffers = new BufferAccount(thread.context.pool);
    this.input = new Input(this.buffers);
    this.output = new Output(this.buffers);
    this.events = new SocketEvents(this.transport, this.input, this.buffers, this);
    this.sender = new Sender(thread, this.transport, this);
  }

  get remote(): Address {
    return addressOf(this.conn, "remoteAddr");
  }

  get local(): Address {
    return addressOf(this.conn, "localAddr");
  }

  /** Whether it is waiting for a request, with none under way. */
  get isIdle(): boolean {
    return this.#isBetweenBatches && !this.#hasWork();
  }

  /**
   * Whether the idle timeout must spare the client: it is held, blocked, subscribed or a replica.
   */
  get isExpectedToBeSilent(): boolean {
    const batch = this.#batch;
    return this.#takeOver !== null || batch?.outcome === Wait ||
      batch?.session.awaitsEvents === true;
  }

  get awaitedBytes(): number {
    const { buffers: { chargedBytes, pushes }, input } = this;
    const isHeld = !this.#isBetweenBatches || this.#isHeld() || this.thread.keeper.isHolding(this);
    if (this.#isDetached || (this.writeNumber === 0 && isHeld)) return 0;
    const inputBytes = input.region.bytes.length;
    const isInputSpare = this.isIdle && inputBytes > SMALL_BUFFER_BYTES;
    return chargedBytes + pushes.length - (isInputSpare ? inputBytes : 0);
  }

  get writeNumber(): number {
    return this.sender.writeNumber;
  }

  get mayBeWoken(): boolean {
    return this.#batch === null
      ? this.#choiceTimer !== undefined
      : this.#batch.session.mayBeWoken === true;
  }

  /** Serves the client until the connection ends. Rejects only with `BrokenWriteError`. */
  async serve(): Promise<void> {
    const { context } = this.thread;
    this.#awaitGreeting();
    this.thread.keeper.add(this);
    try {
      this.conn.setNoDelay?.(true);
      this.conn.setKeepAlive?.(context.settings.tcpKeepalive);
      await this.#loop();
      if (this.events.failure !== null) throw this.events.failure;
      this.#isDetached = true;
      await this.#takeOver?.(openRawSocket(this.events, this.input, this.transport, this.abort));
    } catch (error) {
      if (error instanceof BrokenWriteError) throw error;
      if (error instanceof BufferLimitError) context.counters.add(Counter.ClientErrors);
      context.logger.debug("connection ended", { cause: messageOf(error) });
      this.events.fail(error);
    } finally {
      this.#release();
    }
  }

  /** Says why the connection ends, if there is anything to say, and closes the socket. */
  hangUp(): Promise<void> {
    const { failure } = this.events;
    const cause = this.#batch?.failure ??
      (failure instanceof BufferLimitError ? failure.message : null);
    return hangUp(this.conn, cause === null ? undefined : this.protocol.farewell(cause));
  }

  /** Closes now if no request is in flight, and otherwise as soon as none is. */
  drain(): void {
    this.#isDraining = true;
    this.#batch?.session.stopWaiting();
    if (this.isIdle || this.#takeOver !== null || this.#isHeld()) this.abort();
  }

  readonly abort = (): void => {
    this.events.fail(CLOSED);
    this.buffers.close();
    closeSocket(this.conn);
  };

  wake(): void {
    if (this.#batch === null) return;
    this.#batch.isWoken = true;
    this.events.wake();
  }

  detach(takeOver: (socket: RawSocket) => Promise<void>): void {
    this.#takeOver = takeOver;
  }

  received(count: number): void {
    const { counters } = this.thread.context;
    counters.add(Reads);
    counters.add(BytesRead, count);
    this.movedBytes += count;
    if (this.input.roomBytes === 0) this.#watchFullInput();
  }

  prepare(): void {
    if (this.#isDetached || (this.#batch === null && !this.#chooseProtocol())) return;
    this.#isBetweenBatches = false;
    this.#enqueue(this.#batch ??= new Batch(this, this.thread.openers.get(this.protocol)!(this)));
  }

  noteWaitingWrite(isStalled: boolean): void {
    this.#batch?.session.showBuffers();
    if (isStalled) this.events.setReading(Reading.Ahead);
  }

  /**
   * Receives, executes and sends. Locals are few, since V8 saves and restores each at every
   * `await`.
   */
  async #loop(): Promise<void> {
    for await (const _ of this.events) {
      const batch = this.#batch;
      if (batch === null && this.events.hasEnded) return;
      if (batch === null) continue;
      for (;;) {
        this.#execute(batch);
        if (batch.clearance !== undefined && !await this.#isCleared(batch)) return;
        if (batch.lease !== null && this.#hasOutlivedLease(batch)) return;
        if (this.sender.hasReplies) {
          const sentBytes = await this.sender.send();
          if (sentBytes < this.output.length) await this.sender.sendRest(sentBytes);
          this.sender.finish();
        }
        this.#finish(batch);
        // After a read that filled the buffer the next returns at once, and would starve other
        // clients.
        if (batch.outcome === Continue || this.input.isFull) await this.#pause(batch);
        if (batch.outcome !== Continue || this.events.failure !== null) break;
        this.#enqueue(batch);
      }
      if (this.#isOver(batch)) return;
      this.#isBetweenBatches = true;
      if (batch.outcome === Wait && this.input.length > 0) {
        this.events.setReading(this.#isHeld() ? Reading.Off : Reading.Ahead);
      }
    }
  }

  #enqueue(batch: Batch): void {
    batches = (batches + 1) % BATCHES_PER_TIMING;
    this.#timedFrom = batches === 0 ? performance.now() : 0;
    this.thread.runner.add(batch);
  }

  /** The batch may have run already, together with those of other connections. */
  #execute(batch: Batch): void {
    this.thread.runner.run(batch);
    this.activeAtMs = this.thread.context.timer.readAtMs;
    if (!this.events.pinsInput) this.input.returnLoan();
  }

  /** Lets other connections have their turn. */
  #pause(batch: Batch): Promise<void> | undefined {
    const { input } = this;
    const outgrowsBuffer = input.length === input.region.bytes.length &&
      batch.outcome === NeedInput;
    if (outgrowsBuffer && input.length >= SMALL_BUFFER_BYTES && this.buffers.pool.isTight) {
      return this.thread.keeper.growInput(this, () => input.space()).then(() => giveWay());
    }
    return batch.outcome !== Continue && this.input.wantsLoan
      ? this.thread.line.enter(this)
      : giveWay();
  }

  /** Counts a batch whose replies have gone. */
  #finish(batch: Batch): void {
    const { context: { counters }, line } = this.thread;
    this.events.setReading(Reading.OnDemand);
    line.leave(this);
    batch.session.showBuffers();
    if (this.#timedFrom !== 0) {
      counters.recordLatency(performance.now() - this.#timedFrom, batch.requests);
    }
  }

  #isOver(batch: Batch): boolean {
    if (batch.outcome === Close) return true;
    if (this.#isDraining) {
      batch.session.stopWaiting();
      if (!this.#hasWork() || this.#isHeld()) return true;
    }
    // A client that has only half-closed still gets the replies that a pause or a replay has held
    // up.
    return this.events.hasEnded && !this.#isHeld() && !this.events.hasNews;
  }

  async #isCleared(batch: Batch): Promise<boolean> {
    try {
      await batch.clearance;
      return true;
    } catch (error) {
      this.thread.context.counters.add(Counter.ServerErrors);
      batch.failure = messageOf(error);
      this.#takeOver = null;
      return false;
    }
  }

  /** Returns false until enough has arrived to tell what the client speaks. */
  #chooseProtocol(): boolean {
    const { input, kind } = this;
    if (input.length === 0) return false;
    const isAllHere = this.#isChoiceDue || this.events.hasEnded;
    const protocol = kind.protocolOf
      ? kind.protocolOf(input, isAllHere)
      : kind.protocolFor(input.at(0));
    clearTimeout(this.#choiceTimer);
    this.#isChoiceDue = false;
    if (protocol !== null) this.protocol = protocol;
    else if (!isAllHere) {
      this.#choiceTimer = setTimeout(() => this.#forceChoice(), this.thread.timeouts.choiceMs);
    }
    return protocol !== null;
  }

  #forceChoice(): void {
    this.#isChoiceDue = true;
    this.events.wake();
  }

  /** Another node may have been promoted since the batch ran, so none of its writes is acknowledged. */
  #hasOutlivedLease(batch: Batch): boolean {
    if (batch.lease!.isValid) return false;
    batch.failure = "this node lost its lease while the request ran";
    this.#takeOver = null;
    return true;
  }

  #hasWork(): boolean {
    return this.input.isMidRequest || this.#batch?.session.isBusy === true;
  }

  /** Whether its next request waits for the end of a pause, of loading or of full buffers. */
  #isHeld(): boolean {
    return this.#batch?.outcome === Wait && !this.#batch.session.isBlocked;
  }

  #awaitGreeting(): void {
    const { context, timeouts } = this.thread;
    const wasWelcome = context.users.isOpen;
    this.#greetingTimer = setTimeout(() => {
      const isKnown = this.#batch?.session.isAuthenticated ?? wasWelcome;
      if (!isKnown && this.#isHeld()) this.#awaitGreeting();
      else if (!isKnown && !context.users.isOpen) this.abort();
    }, timeouts.greetingMs);
  }

  /** Closes a client whose input is at its limit and who takes no replies: both sides would wait for ever. */
  #watchFullInput(): void {
    const { context: { counters, logger }, timeouts } = this.thread;
    const { activeAtMs } = this;
    clearTimeout(this.#fullInputTimer);
    this.#fullInputTimer = setTimeout(() => {
      if (this.input.roomBytes > 0) return;
      if (this.activeAtMs !== activeAtMs || this.#isHeld()) return this.#watchFullInput();
      counters.add(Counter.UnreadClientsClosed);
      logger.warn("closed a client that sent more requests than can be kept until it is answered", {
        client: formatAddress(this.remote),
        limitBytes: this.input.length,
        cause: this.writeNumber !== 0 ? "it does not read its replies" : "it is blocked",
      });
      this.abort();
    }, timeouts.fullInputMs);
  }

  #release(): void {
    clearTimeout(this.#greetingTimer);
    clearTimeout(this.#choiceTimer);
    clearTimeout(this.#fullInputTimer);
    this.sender.close();
    this.events.fail(CLOSED);
    this.thread.keeper.remove(this);
    this.thread.line.leave(this);
    this.thread.context.availability.forget(this);
    this.#batch?.session.close();
    this.output.clear();
    if (!this.events.pinsInput) this.buffers.give(this.input.region);
    this.buffers.close();
  }
}

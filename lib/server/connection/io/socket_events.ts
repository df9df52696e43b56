/**
 * What a connection's loop iterates over. It yields when bytes have arrived, when the client has
 * stopped sending, or when the connection is woken, and ends when the socket fails or is closed.
 *
 * `conn.readable` would allocate for every read, and would close the socket on a client that has only
 * half-closed. An async generator would do, but makes more promises for each read.
 */

import { type BufferAccount, BufferLimitError, SMALL_BUFFER_BYTES } from "../../../buffers/pool.ts";
import type { Input } from "../../../buffers/input.ts";
import type { Transport } from "./transport.ts";

const READ_AHEAD_BYTES = 64 * 1024;
const EVENT: IteratorResult<void> = { value: undefined, done: false };
const END: IteratorResult<void> = { value: undefined, done: true };

export const Reading = {
  /** Read only when the loop waits for its next event. */
  OnDemand: 0,
  /**
   * Keep reading up to the input's limit, although no request can run. Some clients read no reply
   * until they have written everything, and only a read shows that a client has gone.
   */
  Ahead: 1,
  Off: 2,
} as const;
export type Reading = (typeof Reading)[keyof typeof Reading];

export interface SocketListener {
  /**
   * Whether `wake` may be called during the next wait. If not, that wait is a bare read, which is
   * cheaper.
   */
  readonly mayBeWoken: boolean;
  /** Bytes have been added to the input. */
  received(count: number): void;
  /**
   * Called just before an event is yielded. Connections that are ready together all get this call
   * before any of their loops resumes, which lets their batches run together.
   */
  prepare(): void;
}

export class SocketEvents implements AsyncIterableIterator<void> {
  /** The client has sent all that it will. */
  hasEnded = false;
  /** Why the socket cannot be used any more, or null. */
  failure: unknown = null;
  /** While a read is pending into the input's own buffer, that buffer must stay as it is. */
  pinsInput = false;
  /** Whether something has happened that the loop has yet to be told. */
  hasNews = false;
  #isReading = false;
  #reading: Reading = Reading.OnDemand;
  #yield: ((result: IteratorResult<void>) => void) | null = null;
  declare private readonly transport: Transport;
  declare private readonly input: Input;
  declare private readonly buffers: BufferAccount;
  declare private readonly listener: SocketListener;

  constructor(
    transport: Transport,
    input: Input,
    buffers: BufferAccount,
    listener: SocketListener,
  ) {
    this.transport = transport;
    this.input = input;
    this.buffers = buffers;
    this.listener = listener;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<void>> {
    const isReadDue = !this.hasNews && !this.#isReading && !this.hasEnded &&
      this.#reading === Reading.OnDemand;
    // Most connections only ever wait for a read, and are spared a second promise for each request.
    if (isReadDue && !this.listener.mayBeWoken) return this.#read().then(this.#yieldRead);
    const event = new Promise(this.#keepResolver);
    if (isReadDue) this.#read().then(this.#onRead, this.fail);
    else if (this.hasNews) this.wake();
    return event;
  }

  /** Yields now if the loop is waiting, and otherwise as soon as it asks. */
  wake(): void {
    const resolve = this.#yield;
    this.#yield = null;
    this.hasNews = true;
    resolve?.(this.#takeNews());
  }

  /** Ends the iteration. */
  readonly fail = (cause: unknown): void => {
    this.failure ??= cause;
    this.wake();
  };

  setReading(reading: Reading): void {
    this.#reading = reading;
    if (reading === Reading.Ahead) this.#readAhead();
  }

  readonly #keepResolver = (resolve: (result: IteratorResult<void>) => void): void => {
    this.#yield = resolve;
  };

  #takeNews(): IteratorResult<void> {
    if (this.failure !== null) return END;
    this.hasNews = false;
    this.listener.prepare();
    return EVENT;
  }

  #read(): Promise<number | null> {
    const space = this.input.space();
    this.#isReading = this.pinsInput = true;
    return this.transport.read(space);
  }

  readonly #yieldRead = (count: number | null): IteratorResult<void> => {
    this.#onRead(count);
    return this.#takeNews();
  };

  readonly #onRead = (count: number | null): void => {
    this.pinsInput = false;
    if (this.failure !== null) return;
    this.input.received(count ?? 0);
    this.#afterRead(count ?? 0);
  };

  #afterRead(count: number): void {
    this.#isReading = false;
    if (count === 0) this.hasEnded = true;
    else this.listener.received(count);
    if (this.#reading === Reading.Ahead) this.#readAhead();
    this.wake();
  }

  /**
   * Throws if the pool is full and the client keeps sending while blocked or not reading: waiting
   * would free nothing.
   */
  #requireRoom(): void {
    const { isFull, limits } = this.buffers.pool;
    if (!isFull || this.input.length < SMALL_BUFFER_BYTES) return;
    throw new BufferLimitError(`client buffers are full (${limits.threadBytes} bytes)`);
  }

  /**
   * Reads into a separate buffer, so that a large input can be given back while the read is
   * pending.
   */
  async #readAhead(): Promise<void> {
    const roomBytes = Math.min(this.input.roomBytes, READ_AHEAD_BYTES);
    if (this.#isReading || this.hasEnded || this.failure !== null || roomBytes === 0) return;
    this.#isReading = true;
    try {
      const region = this.buffers.take(Math.min(this.input.length, roomBytes));
      const count = await this.transport.read(region.bytes.subarray(0, roomBytes)) ?? 0;
      if (this.failure !== null) return;
      this.#requireRoom();
      this.input.append(region.bytes.subarray(0, count));
      this.buffers.give(region);
      this.#afterRead(count);
    } catch (error) {
      this.fail(error);
    }
  }
}

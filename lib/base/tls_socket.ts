/**
 * TLS from `node:tls` over a plain `Deno.Conn`, with the methods of one. Unlike Deno's own TLS it can
 * be closed in mid-handshake, keeps the socket's options, and can use client certificates.
 *
 *   conn  ⇄  carrier (a Duplex of ciphertext)  ⇄  TLSSocket  ⇄  read and write
 *
 * In Deno a `TLSSocket` never pauses its input, so `conn` is read only while somebody waits.
 */

import { Buffer } from "node:buffer";
import type { Duplex } from "node:stream";
import type { TLSSocket } from "node:tls";
import { nodeStream } from "./builtins.ts";
import { nextTurn } from "./timers.ts";
import { writeAll } from "./write_all.ts";

/** Starts one side's handshake, and resolves once the peer has been accepted. */
export type Handshake = (carrier: Duplex) => Promise<TLSSocket>;

/** A whole record of the largest size, with its header and tag. */
const READ_BYTES = 17 * 1024;
/** A write takes this much at most, which bounds the ciphertext that waits for the peer. */
const WRITE_BYTES = 64 * 1024;

export class TlsSocket {
  readonly #conn: Deno.TcpConn;
  readonly #begin: Handshake;
  readonly #carrier: Duplex;
  #secure: TLSSocket | null = null;
  /** Plaintext that has yet to be read. */
  readonly #received: Uint8Array[] = [];
  #hasEnded = false;
  #failure: Error | null = null;
  #wantsInput = false;
  #isPumping = false;
  #ciphertext: Uint8Array | null = null;
  /** Each ends a wait. They are all called whenever anything happens. */
  #waiters: (() => void)[] = [];

  constructor(conn: Deno.TcpConn, begin: Handshake) {
    this.#conn = conn;
    this.#begin = begin;
    const { Duplex } = nodeStream();
    this.#carrier = new Duplex({
      read() {},
      write: (bytes: Uint8Array, _, done) => {
        writeAll(this.#conn, bytes).then(() => done(), this.#fail).then(this.#wake);
      },
    }).on("error", this.#fail);
  }

  get localAddr(): Deno.Addr {
    return this.#conn.localAddr;
  }

  get remoteAddr(): Deno.Addr {
    return this.#conn.remoteAddr;
  }

  setNoDelay(isOn: boolean): void {
    this.#conn.setNoDelay(isOn);
  }

  setKeepAlive(isOn: boolean): void {
    this.#conn.setKeepAlive(isOn);
  }

  /** Call it once, before any read or write. */
  async handshake(): Promise<void> {
    this.#conn.setNoDelay(true);
    this.#begin(this.#carrier).then((secure) => this.#adopt(secure), this.#fail);
    this.#askForInput();
    await this.#until(() => this.#secure !== null);
  }

  /** Resolves to null at the end. One read at a time. */
  async read(space: Uint8Array): Promise<number | null> {
    const received = this.#received;
    if (received.length === 0 && !this.#hasEnded) this.#askForInput();
    await this.#until(() => received.length > 0 || this.#hasEnded);
    let count = 0;
    while (received.length > 0 && count < space.length) {
      const part = received[0].subarray(0, space.length - count);
      space.set(part, count);
      count += part.length;
      if (part.length === received[0].length) received.shift();
      else received[0] = received[0].subarray(part.length);
    }
    return count === 0 ? null : count;
  }

  /** May take only a prefix, and resolves once the kernel has that. One write at a time. */
  async write(bytes: Uint8Array): Promise<number> {
    const part = Buffer.from(bytes.subarray(0, WRITE_BYTES));
    await this.#flush((done) => this.#secure!.write(part, done));
    return part.length;
  }

  async closeWrite(): Promise<void> {
    await this.#flush((done) => this.#secure!.end(done));
    await this.#conn.closeWrite();
  }

  /** Fails whatever is pending, the handshake included. Closing twice is harmless. */
  close(): void {
    this.#fail(new Deno.errors.BadResource("the connection is closed"));
    this.#received.length = 0;
    this.#secure?.destroy();
    this.#carrier.destroy();
    try {
      this.#conn.close();
    } catch {
      // Already closed.
    }
  }

  #adopt(secure: TLSSocket): void {
    this.#secure = secure;
    this.#wantsInput = false;
    secure.allowHalfOpen = true;
    secure.on("error", this.#fail).on("end", this.#end).on("data", (bytes: Uint8Array) => {
      this.#received.push(bytes);
      this.#wantsInput = false;
      this.#wake();
    });
    secure.on("close", () => this.#fail(new Error("the TLS session has ended")));
    if (this.#failure !== null) secure.destroy();
    this.#wake();
  }

  #askForInput(): void {
    this.#wantsInput = true;
    if (!this.#isPumping) this.#pump().catch(this.#fail);
  }

  async #pump(): Promise<void> {
    this.#isPumping = true;
    const space = this.#ciphertext ??= new Uint8Array(READ_BYTES);
    while (this.#wantsInput && this.#failure === null) {
      const count = await this.#conn.read(space);
      // It stays marked as pumping, since there will be nothing more to read.
      if (count === null) return void this.#carrier.push(null);
      this.#carrier.push(Buffer.from(space.subarray(0, count)));
      // The plaintext comes out a little later, and a ready socket would be read on until then.
      await nextTurn();
    }
    this.#isPumping = false;
  }

  /** Runs `action`, and waits until it is done and its ciphertext has left. */
  #flush(action: (done: (error?: Error | null) => void) => void): Promise<void> {
    if (this.#failure !== null) return Promise.reject(this.#failure);
    let isDone = false;
    action((error) => {
      if (error) return this.#fail(error);
      isDone = true;
      this.#wake();
    });
    return this.#until(() => isDone && this.#carrier.writableLength === 0);
  }

  async #until(isReady: () => boolean): Promise<void> {
    while (!isReady()) {
      if (this.#failure !== null) throw this.#failure;
      await new Promise<void>((resolve) => this.#waiters.push(resolve));
    }
  }

  readonly #end = (): void => {
    this.#hasEnded = true;
    this.#wake();
  };

  readonly #fail = (error: Error): void => {
    this.#failure ??= error;
    this.#wake();
  };

  readonly #wake = (): void => {
    const waiters = this.#waiters;
    this.#waiters = [];
    for (const resolve of waiters) resolve();
  };
}

/** A loopback link that a test can cut, stall and move: `await using relay = new Relay(port)`. */

import { writeAll } from "../../lib/base/write_all.ts";

export class Relay {
  /** The port that new connections are passed to. While it is null they are closed. */
  target;
  /** The link is cut, in mid-stream, once this many more bytes have come from the target. */
  bytesUntilCut = Infinity;
  #listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  #conns = new Set();
  #work = [];
  #stall = null;
  #bytesUntilStall = Infinity;

  constructor(target) {
    this.target = target;
    this.port = this.#listener.addr.port;
    this.address = `127.0.0.1:${this.port}`;
    this.#work.push(this.#accept());
  }

  cut() {
    for (const conn of this.#conns) conn.close();
    this.#conns.clear();
  }

  /** Stops reading from the target after about this many more bytes, until `flow`. */
  stall(afterBytes = 0) {
    this.#stall = Promise.withResolvers();
    this.#bytesUntilStall = afterBytes;
  }

  flow() {
    this.#bytesUntilStall = Infinity;
    this.#stall?.resolve();
  }

  async [Symbol.asyncDispose]() {
    this.#listener.close();
    this.target = null;
    this.flow();
    this.cut();
    await Promise.all(this.#work);
  }

  async #accept() {
    for await (const near of this.#listener) this.#work.push(this.#join(near));
  }

  async #join(near) {
    const far = this.target === null
      ? null
      : await Deno.connect({ hostname: "127.0.0.1", port: this.target }).catch(() => null);
    const ends = far === null ? [near] : [near, far];
    for (const conn of ends) this.#conns.add(conn);
    const close = () => ends.forEach((conn) => this.#conns.delete(conn) && conn.close());
    if (far === null || this.target === null) return close();
    for (const conn of ends) conn.setNoDelay(true);
    const pipes = [this.#pipe(near, far, false), this.#pipe(far, near, true)];
    await Promise.all(pipes.map((pipe) => pipe.then(close, close)));
  }

  async #pipe(from, to, isFromTarget) {
    const buffer = new Uint8Array(16 * 1024);
    for (let count; (count = await from.read(buffer)) !== null;) {
      if (isFromTarget) {
        if ((this.#bytesUntilStall -= count) < 0) await this.#stall.promise;
        if (count >= this.bytesUntilCut) {
          const last = buffer.subarray(0, this.bytesUntilCut);
          this.bytesUntilCut = Infinity;
          return await writeAll(to, last);
        }
        this.bytesUntilCut -= count;
      }
      await writeAll(to, buffer.subarray(0, count));
    }
  }
}

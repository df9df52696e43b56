/** A raw socket for send-and-expect tests. Its strings are Latin-1: one character for each byte. */

import { Buffer } from "node:buffer";
import { assert } from "./assert.ts";
import { CA } from "./tls.ts";

const READ_TIMEOUT_MS = 30_000;

export class Wire {
  #received = "";
  #buffer = Buffer.alloc(64 * 1024);
  #closed = false;

  /** `using wire = await Wire.connect(port)` */
  static async connect(port, { tls = false, hostname = "127.0.0.1" } = {}) {
    const address = { hostname, port };
    if (tls) return new Wire(await Deno.connectTls({ ...address, caCerts: [CA] }));
    const conn = await Deno.connect(address);
    conn.setNoDelay(true);
    return new Wire(conn);
  }

  constructor(conn) {
    this.conn = conn;
  }

  async send(data) {
    const bytes = typeof data === "string" ? Buffer.from(data, "latin1") : data;
    for (let sent = 0; sent < bytes.length;) sent += await this.conn.write(bytes.subarray(sent));
  }

  /** Exactly `count` bytes, or fewer if the server closes first. */
  async read(count) {
    while (this.#received.length < count && await this.#fill());
    const text = this.#received.slice(0, count);
    this.#received = this.#received.slice(count);
    return text;
  }

  /** Up to and including `ending`. */
  async readThrough(ending) {
    while (!this.#received.includes(ending)) {
      if (!await this.#fill()) {
        throw new Error(`Closed after ${JSON.stringify(this.#received.slice(-200))}`);
      }
    }
    return this.read(this.#received.indexOf(ending) + ending.length);
  }

  /** One line, without its CRLF. */
  async readLine() {
    return (await this.readThrough("\r\n")).slice(0, -2);
  }

  /** Everything until the server closes. */
  readToEnd() {
    return this.read(Infinity);
  }

  async expect(request, reply) {
    const [, received] = await Promise.all([this.send(request), this.read(reply.length)]);
    assert.equal(received, reply);
  }

  close() {
    if (!this.#closed) this.conn.close();
    this.#closed = true;
  }

  [Symbol.dispose]() {
    this.close();
  }

  async #fill() {
    const timer = setTimeout(() => this.close(), READ_TIMEOUT_MS);
    try {
      const count = await this.conn.read(this.#buffer);
      if (count !== null) this.#received += this.#buffer.toString("latin1", 0, count);
      return count !== null;
    } catch (error) {
      if (this.#closed) {
        throw new Error(`No more came after ${JSON.stringify(this.#received.slice(-200))}`);
      }
      if (
        error instanceof Deno.errors.ConnectionReset || error instanceof Deno.errors.UnexpectedEof
      ) return false;
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }
}

/** The text protocol's `stats`, with numbers as numbers. */
export async function readStats(wire) {
  await wire.send("stats\r\n");
  const lines = (await wire.readThrough("END\r\n")).split("\r\n").slice(0, -2);
  return Object.fromEntries(
    lines.map((line) => line.split(" ")).map((
      [, name, value],
    ) => [name, isNaN(+value) ? value : +value]),
  );
}

/** Where a server listens. `certificate` is the PEM text to trust, and turns TLS on. */
export interface Address {
  hostname: string;
  port: number;
  certificate?: string;
}

const encoder = new TextEncoder();
const decoder = new TextDecoder();
/** Buffers start small, since one case holds 10,000 connections. */
const FIRST_BUFFER_BYTES = 1024;
const LARGEST_BUFFER_BYTES = 256 * 1024;

/** A client socket. The benchmarks send only ASCII, so a character is a byte. */
export class Connection implements Disposable {
  #socket: Deno.Conn;
  #buffer = new Uint8Array(FIRST_BUFFER_BYTES);
  #unread = "";

  private constructor(socket: Deno.Conn) {
    this.#socket = socket;
  }

  static async open({ hostname, port, certificate }: Address): Promise<Connection> {
    const socket = await Deno.connect({ hostname, port });
    socket.setNoDelay(true);
    if (certificate === undefined) return new Connection(socket);
    return new Connection(await Deno.startTls(socket, { hostname, caCerts: [certificate] }));
  }

  async send(request: string | Uint8Array): Promise<void> {
    const bytes = typeof request === "string" ? encoder.encode(request) : request;
    for (let sent = 0; sent < bytes.length;) sent += await this.#socket.write(bytes.subarray(sent));
  }

  /** The next line, without its CRLF. */
  async readLine(): Promise<string> {
    let end: number;
    while ((end = this.#unread.indexOf("\r\n")) < 0) await this.#fill();
    return this.#take(end);
  }

  /** The next `sizeBytes` bytes. The CRLF after them is dropped. */
  async readBlock(sizeBytes: number): Promise<string> {
    while (this.#unread.length < sizeBytes + 2) await this.#fill();
    return this.#take(sizeBytes);
  }

  /** Drops the next `sizeBytes` bytes, at a fraction of the cost of reading them as text. */
  async skip(sizeBytes: number): Promise<void> {
    let left = sizeBytes - this.#unread.length;
    this.#unread = this.#unread.slice(sizeBytes);
    while (left > 0) left -= (await this.#read(left)).length;
  }

  [Symbol.dispose](): void {
    this.#socket.close();
  }

  #take(sizeBytes: number): string {
    const text = this.#unread.slice(0, sizeBytes);
    this.#unread = this.#unread.slice(sizeBytes + 2);
    return text;
  }

  async #fill(): Promise<void> {
    this.#unread += decoder.decode(await this.#read(Infinity));
  }

  async #read(maxBytes: number): Promise<Uint8Array> {
    const buffer = this.#buffer;
    const count = await this.#socket.read(buffer.subarray(0, maxBytes));
    if (count === null) throw new Error("The server closed the connection");
    if (count === buffer.length && count < LARGEST_BUFFER_BYTES) {
      this.#buffer = new Uint8Array(count * 4);
    }
    return buffer.subarray(0, count);
  }
}

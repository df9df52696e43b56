/** The connection between a primary and a replica, from either end: lines, then a stream of bytes. */

import { Buffer } from "node:buffer";
import { monotonicMs } from "../base/clock.ts";
import { writeAll } from "../base/write_all.ts";
import type { RawSocket } from "../commands/context/raw_socket.ts";

/** Each end sends something every second, so one that is silent for this long is taken for dead. */
export const SILENCE_LIMIT_MS = 60_000;

const MAX_LINE_BYTES = 1024;
const LF = 0x0a;

export class Peer {
  /** When bytes last came, in Unix milliseconds. */
  heardAt = monotonicMs();
  receivedBytes = 0;
  readonly #socket: RawSocket;
  readonly #buffer: Uint8Array;
  #start = 0;
  #end = 0;
  #lastWrite: Promise<unknown> = Promise.resolve();

  constructor(socket: RawSocket, bufferBytes: number) {
    this.#socket = socket;
    this.#buffer = new Uint8Array(bufferBytes);
  }

  /** Some bytes, which are overwritten by the next read of either kind. Throws at the end. */
  async read(): Promise<Uint8Array> {
    if (this.#start === this.#end) {
      const count = await this.#socket.read(this.#buffer);
      if (count === 0) throw new Error("the connection was closed");
      this.#start = 0;
      this.#end = count;
      this.heardAt = monotonicMs();
      this.receivedBytes += count;
    }
    const bytes = this.#buffer.subarray(this.#start, this.#end);
    this.#start = this.#end;
    return bytes;
  }

  /** Gives back the last `count` bytes of the last `read`. */
  unread(count: number): void {
    this.#start -= count;
  }

  /** The next line, without its ending. Skips the empty ones that Redis sends as signs of life. */
  async readLine(): Promise<string> {
    for (let line = "";;) {
      const bytes = await this.read();
      const length = bytes.indexOf(LF) + 1 || bytes.length;
      this.unread(bytes.length - length);
      if (line.length + length > MAX_LINE_BYTES) {
        throw new Error(`the other end sent a line of more than ${MAX_LINE_BYTES} bytes`);
      }
      line += String.fromCharCode(...bytes.subarray(0, length));
      if (!line.endsWith("\n")) continue;
      line = line.trimEnd();
      if (line !== "") return line;
    }
  }

  /** Exactly this many bytes, as Latin-1. */
  async readText(length: number): Promise<string> {
    let text = "";
    while (text.length < length) {
      const bytes = await this.read();
      const wanted = bytes.subarray(0, length - text.length);
      this.unread(bytes.length - wanted.length);
      text += Buffer.from(wanted).toString("latin1");
    }
    return text;
  }

  /** Writes all of `bytes`, after any write that is under way. */
  write(bytes: Uint8Array): Promise<void> {
    const writing = this.#lastWrite.then(() => writeAll(this.#socket, bytes));
    this.#lastWrite = writing.catch(() => {});
    return writing;
  }

  /** Sends a command in RESP. */
  send(...words: (string | number)[]): Promise<void> {
    const bulks = words.map((word) => `$${Buffer.byteLength(`${word}`)}\r\n${word}\r\n`);
    return this.write(Buffer.from(`*${words.length}\r\n${bulks.join("")}`));
  }

  /** Sends a command, and returns the first line of the reply, with its `+` or `-`. */
  async ask(...words: (string | number)[]): Promise<string> {
    await this.send(...words);
    return await this.readLine();
  }

  close(): void {
    this.#socket.close();
  }
}

/** One conversation with the server that keys are moved to. */

import { Buffer } from "node:buffer";
import { messageOf } from "../../../../base/errors.ts";
import { Slice } from "../../../../memory/bytes.ts";
import { CommandError } from "../../../errors.ts";
import type { Destination } from "./options.ts";

const READ_BYTES = 16 * 1024;
/** Each write restarts the timeout, so a large value on a slow link does not run it out. */
const WRITE_BYTES = 64 * 1024;
const MAX_LINE_BYTES = 1024;
/** Only the start of an error is passed on. */
const KEPT_LINE_BYTES = 256;

export function targetError(line: string): CommandError {
  return new CommandError(`ERR Target instance replied with error: ${line.slice(1)}`);
}

/**
 * Logs in, sends `count` requests, and resolves to the line that answers each. Rejects with a
 * `CommandError`. Once it has settled, nothing reads `requests`.
 */
export async function converse(
  { hostname, port, database, credentials, timeoutMs }: Destination,
  requests: Uint8Array,
  count: number,
  cancellation: AbortSignal,
): Promise<string[]> {
  const target = new Target(timeoutMs, cancellation);
  let step = "connecting to";
  try {
    await target.connect(hostname, port);
    step = "talking to";
    // The keys wait for these answers, so that a refused SELECT cannot put them in database 0.
    if (credentials.length > 0) await target.require([Slice.of("AUTH"), ...credentials]);
    await target.require([Slice.of("SELECT"), Slice.of(`${database}`)]);
    return await target.exchange(requests, count);
  } catch (error) {
    if (error instanceof CommandError) throw error;
    const cause = target.hasTimedOut ? `nothing happened for ${timeoutMs} ms` : messageOf(error);
    throw new CommandError(
      `IOERR error or timeout ${step} target instance: ${cause.replace(/[^ -~]/g, " ")}`,
    );
  } finally {
    target.close();
  }
}

class Target {
  hasTimedOut = false;
  readonly #closing = new AbortController();
  #conn: Deno.TcpConn | null = null;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(private readonly timeoutMs: number, cancellation: AbortSignal) {
    cancellation.addEventListener("abort", () => this.close(), { signal: this.#closing.signal });
  }

  async connect(hostname: string, port: number): Promise<void> {
    const { signal } = this.#closing;
    this.#noteProgress();
    const conn = await Deno.connect({ hostname, port, signal });
    if (signal.aborted) conn.close();
    signal.throwIfAborted();
    this.#conn = conn;
    conn.setNoDelay(true);
  }

  async require(words: readonly Slice[]): Promise<void> {
    const bulks = words.map((word) => `$${word.length}\r\n${word.toLatin1()}\r\n`);
    const request = Buffer.from(`*${words.length}\r\n${bulks.join("")}`, "latin1");
    const [line] = await this.exchange(request, 1);
    if (line.startsWith("-")) throw targetError(line);
  }

  /** Reads while it writes, since a server whose replies are not taken may stop reading. */
  async exchange(requests: Uint8Array, count: number): Promise<string[]> {
    const writing = this.#write(requests);
    const reading = this.#readLines(count);
    try {
      return (await Promise.all([reading, writing]))[0];
    } catch (error) {
      this.close();
      await Promise.allSettled([reading, writing]);
      throw error;
    }
  }

  close(): void {
    if (this.#closing.signal.aborted) return;
    clearTimeout(this.#timer);
    this.#closing.abort();
    this.#conn?.close();
  }

  async #write(bytes: Uint8Array): Promise<void> {
    for (let at = 0; at < bytes.length; this.#noteProgress()) {
      at += await this.#conn!.write(bytes.subarray(at, at + WRITE_BYTES));
    }
  }

  async #readLines(count: number): Promise<string[]> {
    const buffer = Buffer.alloc(READ_BYTES);
    const lines: string[] = [];
    for (let rest = ""; lines.length < count; this.#noteProgress()) {
      const length = await this.#conn!.read(buffer);
      if (length === null) throw new Error("the connection was closed");
      const parts = (rest + buffer.toString("latin1", 0, length)).split("\r\n");
      rest = parts.pop()!;
      if (
        rest.length > MAX_LINE_BYTES || !parts.every((line) => /^(\+OK$|:\d+$|-.*$)/.test(line))
      ) {
        throw new Error("its answer is not that of a Redis server");
      }
      for (const line of parts) lines.push(line.slice(0, KEPT_LINE_BYTES));
    }
    return lines;
  }

  #noteProgress(): void {
    clearTimeout(this.#timer);
    if (this.#closing.signal.aborted) return;
    this.#timer = setTimeout(() => {
      this.hasTimedOut = true;
      this.close();
    }, this.timeoutMs);
  }
}

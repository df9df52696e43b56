/** Sends a connection's replies, and watches a client that is slow to take them. */

import { writeAll } from "../../base/write_all.ts";
import type { Output } from "../../buffers/output.ts";
import type { ClientConnection } from "../../commands/context/context.ts";
import { formatAddress } from "../../config/mod.ts";
import { Counter } from "../../stats/counters.ts";
import { OutputLimitWatch } from "./output_limit.ts";
import type { ThreadResources } from "./resources.ts";
import type { Transport } from "./io/transport.ts";
import type { Writer } from "./io/write_watch.ts";

const { BytesWritten, Writes } = Counter;
const STALLED_WRITE_MS = 5;

export interface SenderHost
  extends Pick<ClientConnection, "buffers" | "output" | "remote" | "abort"> {
  /** When the client was last served or took any bytes, on the monotonic clock. */
  activeAtMs: number;
  /** The bytes read from and written to the client so far. */
  movedBytes: number;
  /** Called from time to time while a write waits for the client. */
  noteWaitingWrite(isStalled: boolean): void;
}

export class Sender implements Writer {
  isWatched = false;
  /** The serial number of the write in progress, or 0 between writes. */
  writeNumber = 0;
  #writeCount = 0;
  /** How much of the output's own bytes, and of the pushes among them, the write has sent. */
  #sentBytes = 0;
  /** Made when a write first has to wait, and dropped when the client has caught up. */
  #limitWatch: OutputLimitWatch | null = null;
  declare private readonly thread: ThreadResources;
  declare private readonly transport: Transport;
  declare private readonly host: SenderHost;
  declare private readonly output: Output;

  constructor(thread: ThreadResources, transport: Transport, host: SenderHost) {
    this.thread = thread;
    this.transport = transport;
    this.host = host;
    this.output = host.output;
  }

  get hasReplies(): boolean {
    return this.output.length > 0 || this.output.placedBytes > 0;
  }

  /**
   * Resolves to how much of `output.length` has gone. That is nearly always all of it, so leaving the
   * rest to `sendRest` spares most batches a nested async call.
   */
  send(): Promise<number> {
    const { output } = this;
    this.writeNumber = ++this.#writeCount;
    if (!this.isWatched) this.thread.writeWatch.add(this);
    if (output.placedBytes > 0) return this.#sendPieces();
    return this.transport.write(output.region.prefix(output.length));
  }

  sendRest(sentBytes: number): Promise<void> {
    const { region, length } = this.output;
    this.#noteSent(sentBytes);
    return writeAll(this.transport, region.bytes.subarray(sentBytes, length), this.#noteSent);
  }

  /** Counts the replies that have gone, and empties the output. */
  finish(): void {
    const { host, output, thread: { context: { counters } } } = this;
    const writtenBytes = output.length + output.placedBytes;
    counters.add(Writes);
    counters.add(BytesWritten, writtenBytes);
    host.movedBytes += writtenBytes - this.#sentBytes;
    output.clear();
    this.writeNumber = this.#sentBytes = 0;
    if (host.buffers.pushes.length === 0) this.#limitWatch = null;
  }

  checkWrite(): boolean {
    if (this.writeNumber === 0) return false;
    const isStalled = performance.now() - this.host.activeAtMs >= STALLED_WRITE_MS;
    this.host.noteWaitingWrite(isStalled);
    return this.#checkOutputLimit() || !isStalled;
  }

  close(): void {
    this.writeNumber = 0;
  }

  async #sendPieces(): Promise<number> {
    for (const piece of this.output.pieces()) await writeAll(this.transport, piece, this.#noteSent);
    return this.output.length;
  }

  readonly #noteSent = (count: number): void => {
    this.host.activeAtMs = performance.now();
    this.host.movedBytes += count;
    this.#sentBytes += count;
  };

  /** Closes a client that is past `client-output-buffer-limit`. Returns whether to check again. */
  #checkOutputLimit(): boolean {
    const { host, host: { buffers }, output } = this;
    const { counters, logger, settings } = this.thread.context;
    const limit = settings.outputLimits[buffers.isSubscriber ? "pubsub" : "normal"];
    const unsentBytes = output.length + output.movedOutBytes + buffers.pushes.length -
      this.#sentBytes;
    this.#limitWatch ??= new OutputLimitWatch();
    if (!this.#limitWatch.isPast(limit, unsentBytes, host.movedBytes, performance.now())) {
      return limit.hardBytes + limit.softBytes > 0;
    }
    if (buffers.isClosed) return false;
    counters.add(Counter.SubscribersDropped);
    logger.warn("closed a client that is past client-output-buffer-limit", {
      client: formatAddress(host.remote),
      unsentBytes,
    });
    host.abort();
    return false;
  }
}

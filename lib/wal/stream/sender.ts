/**
 * All that a primary sends to one replica, as bytes for the caller to write:
 *
 *   | Start | a spliced copy of the store, CopyEnds | the backlog, and heartbeats … |
 *
 * The copy is left out when the backlog still has all that the replica lacks. Nothing is produced until
 * the caller asks for it, so a slow replica costs one buffer, and is dropped once the backlog overtakes it.
 */

import type { Backlog, StreamPosition } from "../append/backlog.ts";
import type { ReaderPlace } from "../append/reader_places.ts";
import { CopyBuffers, type CopyRoute, SplicedCopy } from "../copy/spliced_copy.ts";
import { LINK_ONLY, OutgoingRecord, RecordKind, viewOf } from "../format/record.ts";
import { encodeStart } from "./link_records.ts";
import type { StreamHost } from "./stream_host.ts";
import { historyChanged, StreamError } from "./stream_error.ts";

const HEARTBEAT_MS = 1000;

export interface SendOptions {
  readonly signal: AbortSignal;
  /** A link that has nothing to carry gets a heartbeat this often. */
  readonly heartbeatMs?: number;
}

export class StreamSender implements AsyncIterable<Uint8Array> {
  /** Whether the replica goes on from where it is, and needs no snapshot. */
  readonly resumes: boolean;
  isCopying: boolean;
  readonly #place: ReaderPlace;
  readonly #backlog: Backlog;
  readonly #epoch: number;
  readonly #historyId: string;
  readonly #buffers = new CopyBuffers();
  /** What is to be sent next: the start of the output buffer, and then what did not fit there. */
  #outputBytes = 0;
  #surplus: Uint8Array[] = [];

  /** Call it under the log's lock. */
  constructor(
    private readonly host: StreamHost,
    from: StreamPosition | null,
    private readonly options: SendOptions,
  ) {
    const backlog = this.#backlog = host.writer.backlog;
    this.resumes = from !== null && backlog.continuesFrom(from);
    this.isCopying = !this.resumes;
    this.#place = backlog.addReader(this.resumes ? from!.offset : backlog.endOffset);
    this.#epoch = backlog.epoch;
    this.#historyId = backlog.historyId;
    if (options.signal.aborted) this.#leave();
    options.signal.addEventListener("abort", this.#leave);
  }

  /** How much of the stream has been handed to the caller. */
  get offset(): number {
    return this.#place.offset;
  }

  /** Ends when the signal aborts, and throws `StreamError`. A piece holds until the next is asked for. */
  async *[Symbol.asyncIterator](): AsyncGenerator<Uint8Array, void> {
    const { signal } = this.options;
    try {
      this.#start();
      yield* this.#takeOutput();
      if (this.isCopying) yield* this.#sendSnapshot();
      while (!signal.aborted) {
        this.#trimOverflow();
        await this.#fillFromBacklog();
        yield* this.#takeOutput();
      }
    } catch (error) {
      if (!signal.aborted) throw error;
    } finally {
      signal.removeEventListener("abort", this.#leave);
      this.#leave();
    }
  }

  readonly #leave = (): void => {
    const backlog = this.#backlog;
    this.#place.leave();
    backlog.wake();
    if (backlog.hasOverflow) this.host.writer.tryWithLock(() => backlog.trimOverflow());
  };

  /** An idle primary appends nothing, so the reader that is last to need the file has to remove it. */
  #trimOverflow(): void {
    const backlog = this.#backlog;
    if (!backlog.hasOverflow || this.offset < backlog.ringStartOffset) return;
    this.host.writer.tryWithLock(() => backlog.trimOverflow());
  }

  #start(): void {
    const { host: { writer, store }, resumes } = this;
    if (writer.state.isIncomplete) {
      throw new StreamError("incomplete", "this server is still taking its own primary's snapshot");
    }
    if (!this.#backlog.isActive) {
      store.lockAll();
      writer.withLock(() => this.#backlog.activate());
      store.release();
    }
    if (!resumes) writer.withLock(() => this.#place.offset = this.#drain());
    const start = { historyId: this.#historyId, offset: this.offset, hasSnapshot: !resumes };
    this.#add(encodeStart({ ...start, lastVersion: store.versions.current }));
  }

  async *#sendSnapshot(): AsyncGenerator<Uint8Array, void> {
    const route: CopyRoute = {
      kindFlags: LINK_ONLY,
      readChanges: (offset, target) => this.#read(offset, target),
      drainChanges: () => this.#drain(),
      carry: ({ bytes }) => {
        this.#write(viewOf(bytes));
        this.#place.offset += bytes.length;
      },
      add: (record) => this.#add(record),
    };
    const { writer, store, timer } = this.host;
    const options = { writer, timer, signal: this.options.signal, buffers: this.#buffers };
    const copy = new SplicedCopy(store.memory, route, this.offset, options);
    for await (const _ of copy.copyKeys()) yield* this.#takeOutput();
    this.#add(OutgoingRecord.of(RecordKind.CopyEnds | LINK_ONLY));
    yield* this.#takeOutput();
    this.isCopying = false;
  }

  /** Waits until there is something to send, or a heartbeat is due. */
  async #fillFromBacklog(): Promise<void> {
    const backlog = this.#backlog;
    const { output } = this.#buffers;
    const { heartbeatMs = HEARTBEAT_MS, signal } = this.options;
    const heartbeatAt = performance.now() + heartbeatMs;
    while (backlog.endOffset === this.offset) {
      this.#requireSameHistory();
      if (signal.aborted) return;
      const leftMs = heartbeatAt - performance.now();
      if (leftMs <= 0) return this.#add(OutgoingRecord.of(RecordKind.Heartbeat | LINK_ONLY));
      await backlog.waitPast(this.offset, this.#epoch, leftMs);
    }
    const length = Math.min(backlog.endOffset - this.offset, output.length);
    this.#read(this.offset, output.subarray(0, length));
    this.#outputBytes = length;
    this.#place.offset += length;
  }

  #drain(): number {
    this.host.writer.drainToBacklog();
    this.#requireSameHistory();
    return this.#backlog.endOffset;
  }

  #read(offset: number, target: Uint8Array): void {
    const isIntact = this.#backlog.read(offset, target);
    this.#requireSameHistory();
    if (isIntact) return;
    throw new StreamError(
      "fell-behind",
      `the replica is more than replication-backlog-bytes (${this.#backlog.capacityBytes}) behind`,
    );
  }

  #requireSameHistory(): void {
    if (this.#backlog.epoch !== this.#epoch) throw historyChanged();
  }

  #add(record: OutgoingRecord): void {
    for (const piece of record.at(this.offset)) this.#write(piece);
  }

  #write(bytes: Uint8Array): void {
    const { output } = this.#buffers;
    if (this.#surplus.length > 0 || this.#outputBytes + bytes.length > output.length) {
      this.#surplus.push(new Uint8Array(bytes));
    } else {
      output.set(bytes, this.#outputBytes);
      this.#outputBytes += bytes.length;
    }
  }

  #takeOutput(): Uint8Array[] {
    const pieces = [this.#buffers.output.subarray(0, this.#outputBytes), ...this.#surplus];
    this.#outputBytes = 0;
    this.#surplus = [];
    return pieces.filter((piece) => piece.length > 0);
  }
}

/** One thread's way to the stream of changes that replication rests on. It knows nothing of sockets. */

import type { Slice } from "../../memory/bytes.ts";
import { register } from "../../store/mod.ts";
import { Backlog, createHistoryId, type StreamPosition } from "../append/backlog.ts";
import { type LogMemory, LogState, Word } from "../append/log_state.ts";
import { FRAME_BYTES, type OutgoingRecord } from "../format/record.ts";
import { encodeMessage } from "./link_records.ts";
import { type PartListener, PartReceiver } from "./part_receiver.ts";
import { type PartOptions, PartSender } from "./part_sender.ts";
import { type ReceiveOptions, StreamReceiver } from "./receiver.ts";
import { type SendOptions, StreamSender } from "./sender.ts";
import { Spool } from "./spool.ts";
import {
  beginReplacing,
  discardIncomplete,
  holdsData,
  type StreamHost,
  writeRegardless,
} from "./stream_host.ts";

/** Messages wait for the end of their batch until they come to this much. */
const MAX_WAITING_MESSAGE_BYTES = 256 * 1024;

/** Registry entries whose names start with this are true only while the server follows a primary. */
export const FOLLOWER_ENTRIES = "follower:";

export interface StreamStatus extends StreamPosition {
  /** Whether a backlog is kept, as it is from the first link on. */
  readonly isActive: boolean;
  /** Whether the history is a MiniKV primary's, of which the store is then a whole copy. */
  readonly follows: boolean;
  /** The history that this one branched off, and where; zeroes and -1 if there is none. */
  readonly previousHistoryId: string;
  readonly previousEndOffset: number;
  /** The oldest offset in the backlog, how much that holds, and how much it can. */
  readonly firstOffset: number;
  readonly backlogBytes: number;
  readonly capacityBytes: number;
  /** Why a large unit could not be kept for the replicas, or null. */
  readonly overflowFailure: string | null;
  /** Whether the store has only part of a primary's snapshot. */
  readonly isIncomplete: boolean;
}

/** Takes no lock, so it suits any thread, and may leave out the latest units. */
export function streamStatus(memory: LogMemory): StreamStatus {
  const backlog = new Backlog(memory.backlog);
  const { isActive, historyId, previous, firstOffset, endOffset, capacityBytes } = backlog;
  return {
    isActive,
    follows: backlog.follows,
    historyId,
    offset: endOffset,
    previousHistoryId: previous.historyId,
    previousEndOffset: previous.offset,
    firstOffset,
    backlogBytes: Math.max(endOffset - backlog.ringStartOffset, 0),
    capacityBytes,
    overflowFailure: backlog.overflowFailure,
    isIncomplete: new LogState(memory.state).isIncomplete,
  };
}

export class ChangeStream {
  #messages: OutgoingRecord[] = [];
  #messageBytes = 0;

  constructor(private readonly host: StreamHost) {}

  /** Covers every unit that any thread has committed, and every message that this one has published. */
  position(): StreamPosition {
    const { writer, writer: { backlog } } = this.host;
    return writer.withLock(() => {
      this.#flush();
      return { historyId: backlog.historyId, offset: backlog.endOffset };
    });
  }

  status(): StreamStatus {
    return streamStatus(this.host.writer.memory);
  }

  /**
   * Sends a message to the replicas, after the writes that came before it and never to the file. It
   * does nothing without replicas, or on a server that is one.
   */
  publish(kind: number, channel: Slice, message: Slice): void {
    const { backlog } = this.host.writer;
    if (!backlog.isActive || backlog.follows) return;
    if (this.#messages.length === 0) queueMicrotask(this.#flushMessages);
    this.#messages.push(encodeMessage(kind, channel, message));
    this.#messageBytes += channel.length + message.length + FRAME_BYTES;
    if (this.#messageBytes > MAX_WAITING_MESSAGE_BYTES) this.#flushMessages();
  }

  /**
   * Gives a replica a history of its own, from which those that followed the same primary can go on. An
   * unfinished snapshot is discarded. Every shard must be locked.
   */
  lead(): void {
    const { host, host: { store, writer, writer: { backlog } } } = this;
    writer.withLock(() => backlog.follows && backlog.branch(createHistoryId(), false));
    discardIncomplete(host);
    for (const [name] of store.registry.list(FOLLOWER_ENTRIES)) {
      writeRegardless(host, () => register(store, name, null));
    }
  }

  /** Whether a copy that replaced the store's keys would cost anything. */
  get holdsData(): boolean {
    return holdsData(this.host);
  }

  /** For a snapshot that does not come through `receive`, and has to wait until all of it is here. */
  createSpool(): Spool {
    return new Spool(this.host.writer.memory.path);
  }

  /**
   * Empties the store for such a snapshot. Until `endReplacing`, a crash or `lead` discards what has
   * been loaded, and no replica gets any of it. Every shard must be locked, and the store an applier.
   */
  beginReplacing(): void {
    const { host, host: { store, writer } } = this;
    writer.withLock(() => {
      writer.drainToBacklog();
      beginReplacing(host);
      // The file must not learn of the new position before it has the mark.
      store.journal?.commit();
      writer.drainToBacklog();
    });
  }

  /** Every shard must be locked. It does nothing unless a snapshot is being loaded. */
  endReplacing(): void {
    if (this.host.writer.state.isIncomplete) this.host.journal.markIncomplete(false);
  }

  /** Frees what has been loaded of a snapshot that will not be finished. Every shard must be locked. */
  discardIncomplete(): void {
    discardIncomplete(this.host);
  }

  /** As `LogWriter.note`. */
  note(name: string, value: unknown): void {
    this.host.writer.note(name, value);
  }

  /** As `ThreadLog.written`, for writes that no client's batch made. */
  written(): Promise<void> | undefined {
    return this.host.written();
  }

  /** Tells when a sync has covered every unit so far. Null with no file, or while that is failing. */
  syncPoint(): (() => boolean) | null {
    const { writer, writer: { state } } = this.host;
    if (!writer.hasFile) return null;
    writer.flush();
    if (state.refusal() !== null) return null;
    const written = Atomics.load(state.words, Word.Written);
    return () => state.refusal() === null && state.hasSynced(written);
  }

  /** The bytes for a replica that is at this position. Iterate over them with nothing locked. */
  send(from: StreamPosition | null, options: SendOptions): StreamSender {
    return this.host.writer.withLock(() => {
      this.#flush();
      return new StreamSender(this.host, from, options);
    });
  }

  receive(options: ReceiveOptions): StreamReceiver {
    return new StreamReceiver(this.host, options);
  }

  /** Some of the keys, for a store that keeps its others. Call it with nothing locked. */
  sendPart(options: PartOptions): PartSender {
    return new PartSender(this.host, options);
  }

  receivePart(listener: PartListener): PartReceiver {
    return new PartReceiver(this.host, listener);
  }

  readonly #flushMessages = (): void => {
    if (this.#messages.length > 0) this.host.writer.withLock(() => this.#flush());
  };

  /** Needs the lock. */
  #flush(): void {
    const { writer } = this.host;
    writer.drain();
    writer.shareMessages(this.#messages);
    this.#messages = [];
    this.#messageBytes = 0;
  }
}

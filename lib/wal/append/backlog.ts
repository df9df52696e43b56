/**
 * The latest records of the stream of changes, for replicas: a ring in shared memory. Whoever holds
 * the log's lock appends. Readers take no lock and hold nobody up: they copy bytes out, and then check
 * that those were not overwritten meanwhile.
 *
 *   | offsets | words | history id | previous history id | ring |
 *
 * A history is one line of changes, and an offset counts its bytes. Two servers at the same offset of
 * the same history hold the same data. A replica keeps its primary's history and bytes; once it makes a
 * change of its own it branches off, and the old history stays good up to that point.
 */

import { Buffer } from "node:buffer";

export const HISTORY_ID_BYTES = 20;
/** Stands for no history, as in Redis. */
const NO_HISTORY = "0".repeat(HISTORY_ID_BYTES * 2);

/** Indexes of 64-bit words. */
const Offset = {
  /** Where this server began to keep the history. */
  Start: 0,
  /** Where the last whole record ends. */
  End: 1,
  /** How far the ring has been written, or is about to be. */
  Claimed: 2,
  PreviousEnd: 3,
} as const;

/** Indexes of 32-bit words. */
const Word = {
  Active: 0,
  Follows: 1,
  /** Changes with the history id. */
  Epoch: 2,
  /** 1 while a reader may be waiting on this word. */
  Awaited: 16,
} as const;

const WORDS_AT = 128;
const HISTORY_AT = 256;
const PREVIOUS_HISTORY_AT = HISTORY_AT + HISTORY_ID_BYTES;
const RING_AT = 384;

export interface StreamPosition {
  /** 40 hexadecimal digits. */
  readonly historyId: string;
  readonly offset: number;
}

export function reserveBacklog(capacityBytes: number): SharedArrayBuffer {
  const buffer = new SharedArrayBuffer(RING_AT + capacityBytes);
  new Backlog(buffer).restart({ historyId: createHistoryId(), offset: 0 }, false);
  return buffer;
}

export function createHistoryId(): string {
  return Buffer.from(crypto.getRandomValues(new Uint8Array(HISTORY_ID_BYTES))).toString("hex");
}

export class Backlog {
  readonly #offsets: BigInt64Array;
  readonly #words: Int32Array;
  readonly #head: Buffer;
  readonly #ring: Uint8Array;

  constructor(buffer: SharedArrayBuffer) {
    this.#offsets = new BigInt64Array(buffer, 0, Object.keys(Offset).length);
    this.#words = new Int32Array(buffer, WORDS_AT, Word.Awaited + 1);
    this.#head = Buffer.from(buffer, 0, RING_AT);
    this.#ring = new Uint8Array(buffer, RING_AT);
  }

  get capacityBytes(): number {
    return this.#ring.length;
  }

  /** Nothing is kept until the first replica attaches, or this server becomes one. */
  get isActive(): boolean {
    return this.#words[Word.Active] === 1;
  }

  /** Whether the history is another server's. */
  get follows(): boolean {
    return this.#words[Word.Follows] === 1;
  }

  get epoch(): number {
    return Atomics.load(this.#words, Word.Epoch);
  }

  get historyId(): string {
    return this.#idAt(HISTORY_AT);
  }

  /** Where the history that this one branched off was left. */
  get previous(): StreamPosition {
    return { historyId: this.#idAt(PREVIOUS_HISTORY_AT), offset: this.#get(Offset.PreviousEnd) };
  }

  /** The oldest offset that can still be read. */
  get firstOffset(): number {
    return Math.max(this.#get(Offset.Start), this.#get(Offset.Claimed) - this.capacityBytes);
  }

  get endOffset(): number {
    return this.#get(Offset.End);
  }

  /** Whether the ring has all that a server at this position lacks. */
  continuesFrom({ historyId, offset }: StreamPosition): boolean {
    const { previous } = this;
    const isOurs = historyId === this.historyId ||
      (historyId === previous.historyId && historyId !== NO_HISTORY && offset <= previous.offset);
    return this.isActive && isOurs && Number.isInteger(offset) && offset >= this.firstOffset &&
      offset <= this.endOffset;
  }

  /** Fills `target` from a range that ends by `endOffset`. Returns false if it has been overwritten. */
  read(offset: number, target: Uint8Array): boolean {
    const at = offset % this.capacityBytes;
    const head = this.#ring.subarray(at, at + target.length);
    target.set(head);
    target.set(this.#ring.subarray(0, target.length - head.length), head.length);
    return offset >= this.firstOffset;
  }

  /** Resolves once there is more than `offset`, the epoch has changed, `wake` is called or time is up. */
  async waitPast(offset: number, epoch: number, timeoutMs: number): Promise<void> {
    Atomics.store(this.#words, Word.Awaited, 1);
    const woken = Atomics.waitAsync(this.#words, Word.Awaited, 1).value;
    // Unlike the timeout of `waitAsync`, this keeps the event loop running until the wake-up lands.
    const timer = setInterval(() => this.wake(), timeoutMs);
    // Looked at only now, since another reader may set the word again after a wake-up that we missed.
    if (this.endOffset !== offset || this.epoch !== epoch) this.wake();
    await woken;
    clearInterval(timer);
  }

  wake(): void {
    if (Atomics.exchange(this.#words, Word.Awaited, 0) === 0) return;
    Atomics.notify(this.#words, Word.Awaited);
  }

  // What follows needs the log's lock.

  /** Every shard must be locked too, so that no unit is recorded in part. */
  activate(): void {
    Atomics.store(this.#words, Word.Active, 1);
  }

  /** Adds whole records, which are stamped for `endOffset`. */
  append(pieces: readonly Uint8Array[]): void {
    const ring = this.#ring;
    let offset = this.endOffset;
    this.#set(Offset.Claimed, pieces.reduce((sum, piece) => sum + piece.length, offset));
    for (const piece of pieces) {
      for (let done = 0; done < piece.length;) {
        const at = offset % ring.length;
        const part = piece.subarray(done, done + ring.length - at);
        ring.set(part, at);
        done += part.length;
        offset += part.length;
      }
    }
    this.#set(Offset.End, offset);
    this.wake();
  }

  /** Goes on from the same offset under another id, this server's own or a primary's. */
  branch(historyId: string, follows: boolean): void {
    if (historyId !== this.historyId) {
      this.#head.write(this.historyId, PREVIOUS_HISTORY_AT, "hex");
      this.#set(Offset.PreviousEnd, this.endOffset);
      this.#rename(historyId);
    }
    this.#words[Word.Follows] = Number(follows);
  }

  /** Forgets all that was kept, and goes on from this position. */
  restart({ historyId, offset }: StreamPosition, follows: boolean): void {
    // First, so that a reader who meets the new offsets knows that they are not of its history.
    this.#rename(historyId);
    this.#head.write(NO_HISTORY, PREVIOUS_HISTORY_AT, "hex");
    this.#set(Offset.PreviousEnd, -1);
    for (const index of [Offset.Start, Offset.Claimed, Offset.End]) this.#set(index, offset);
    this.#words[Word.Follows] = Number(follows);
  }

  #rename(historyId: string): void {
    Atomics.add(this.#words, Word.Epoch, 1);
    this.#head.write(historyId, HISTORY_AT, "hex");
    this.wake();
  }

  #idAt(byteOffset: number): string {
    return this.#head.toString("hex", byteOffset, byteOffset + HISTORY_ID_BYTES);
  }

  #get(index: number): number {
    return Number(Atomics.load(this.#offsets, index));
  }

  #set(index: number, offset: number): void {
    Atomics.store(this.#offsets, index, BigInt(offset));
  }
}

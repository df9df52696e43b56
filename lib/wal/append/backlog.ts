/**
 * The latest records of the stream of changes, for replicas: a ring in shared memory. Whoever holds
 * the log's lock appends. Readers take no lock and hold nobody up: they copy bytes out, and then check
 * that those were not overwritten meanwhile.
 *
 *   | offsets | words | history id | previous history id | readers | overflow | ring |
 *
 * A unit arrives all at once, so a large one would overrun a reader however fast it is. What such a unit
 * pushes out of the ring goes to an `Overflow` file for as long as a reader needs it.
 *
 * A history is one line of changes, and an offset counts its bytes. Two servers at the same offset of
 * the same history hold the same data. A replica keeps its primary's history and bytes; once it makes a
 * change of its own it branches off, and the old history stays good up to that point.
 */

import { Buffer } from "node:buffer";
import { RecordField, RecordKind } from "../format/record.ts";
import { Overflow, OVERFLOW_BYTES } from "./overflow.ts";
import { READER_PLACES_BYTES, type ReaderPlace, ReaderPlaces } from "./reader_places.ts";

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
  /** Where the unit starts whose last record is yet to come, or else `End`. */
  UnitStart: 4,
  /** Of the large units that a reader may still lack: the largest's size, or 0, and the last one's end. */
  LargestUnitBytes: 5,
  LargeUnitsEnd: 6,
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
const READERS_AT = 384;
const OVERFLOW_AT = READERS_AT + READER_PLACES_BYTES;
const RING_AT = OVERFLOW_AT + OVERFLOW_BYTES;

/** A unit is large if it takes more than this share of the ring. */
const LARGE_SHARE = 1 / 4;
/** In sizes of the largest unit: how far behind the ring a reader may be, and the most that the file takes. */
const OVERFLOW_REACH_UNITS = 4;
const OVERFLOW_FILE_UNITS = 16;

export interface StreamPosition {
  /** 40 hexadecimal digits. */
  readonly historyId: string;
  readonly offset: number;
}

/** The overflow goes beside the log, or with no log into the system's temporary directory. */
export function reserveBacklog(
  capacityBytes: number,
  logPath: string | null = null,
): SharedArrayBuffer {
  const buffer = new SharedArrayBuffer(RING_AT + capacityBytes);
  new Overflow(buffer, OVERFLOW_AT).initialize(logPath);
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
  readonly #readers: ReaderPlaces;
  readonly #overflow: Overflow;

  constructor(buffer: SharedArrayBuffer) {
    this.#offsets = new BigInt64Array(buffer, 0, Object.keys(Offset).length);
    this.#words = new Int32Array(buffer, WORDS_AT, Word.Awaited + 1);
    this.#head = Buffer.from(buffer, 0, RING_AT);
    this.#ring = new Uint8Array(buffer, RING_AT);
    this.#readers = new ReaderPlaces(buffer, READERS_AT);
    this.#overflow = new Overflow(buffer, OVERFLOW_AT);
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
    const ringStart = this.ringStartOffset;
    const reachBytes = this.#get(Offset.LargestUnitBytes) * OVERFLOW_REACH_UNITS;
    const fileStart = this.#overflow.startOffset ?? ringStart;
    return Math.min(Math.max(fileStart, ringStart - reachBytes), ringStart);
  }

  /** The oldest offset that is in memory. */
  get ringStartOffset(): number {
    return Math.max(this.#get(Offset.Start), this.#get(Offset.Claimed) - this.capacityBytes);
  }

  get hasOverflow(): boolean {
    return this.#overflow.startOffset !== null;
  }

  /** Why the last overflow could not be written, or null. */
  get overflowFailure(): string | null {
    return this.#overflow.failure;
  }

  get endOffset(): number {
    return this.#get(Offset.End);
  }

  /** Whether the backlog has all that a server at this position lacks. */
  continuesFrom({ historyId, offset }: StreamPosition): boolean {
    const { previous } = this;
    const isOurs = historyId === this.historyId ||
      (historyId === previous.historyId && historyId !== NO_HISTORY && offset <= previous.offset);
    return this.isActive && isOurs && Number.isInteger(offset) && offset >= this.firstOffset &&
      offset <= this.endOffset;
  }

  /** Fills `target` from a range that ends by `endOffset`. Returns false if it has been overwritten. */
  read(offset: number, target: Uint8Array): boolean {
    const bytesBeforeRing = (): number => Math.max(this.ringStartOffset - offset, 0);
    let filled = bytesBeforeRing();
    for (const part of this.#ringParts(offset + filled, offset + target.length)) {
      target.set(part, filled);
      filled += part.length;
    }
    // Bytes reach the file before the ring gives them up, so it has those that were overwritten meanwhile.
    const head = target.subarray(0, bytesBeforeRing());
    return head.length === 0 || (offset >= this.firstOffset && this.#overflow.read(offset, head));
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

  /** Notes a reader that is at this offset, until it leaves. */
  addReader(offset: number): ReaderPlace {
    return this.#readers.take(offset);
  }

  /** Adds one record, which is stamped for `endOffset`. */
  append(pieces: readonly Uint8Array[]): void {
    const { capacityBytes, endOffset } = this;
    const end = pieces.reduce((sum, piece) => sum + piece.length, endOffset);
    this.#measureUnit(pieces[0]?.[RecordField.Kind], end);
    let offset = endOffset;
    for (const piece of pieces) {
      for (let done = 0; done < piece.length;) {
        const at = offset % capacityBytes;
        const part = piece.subarray(done, done + capacityBytes - at);
        done += part.length;
        offset += part.length;
        this.#saveForReaders(offset - capacityBytes);
        this.#set(Offset.Claimed, offset);
        this.#ring.set(part, at);
      }
    }
    this.#set(Offset.End, end);
    this.wake();
  }

  /** Removes the overflow if no reader needs it any more. */
  trimOverflow(): void {
    this.#saveForReaders(this.ringStartOffset);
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
    this.#overflow.remove();
    this.#set(Offset.LargestUnitBytes, 0);
    for (const index of [Offset.Start, Offset.Claimed, Offset.End, Offset.UnitStart]) {
      this.#set(index, offset);
    }
    this.#words[Word.Follows] = Number(follows);
  }

  #measureUnit(kind: number, recordEnd: number): void {
    const unitStart = this.#get(Offset.UnitStart);
    const unitBytes = recordEnd - unitStart;
    if (unitBytes > this.capacityBytes * LARGE_SHARE) {
      this.#set(Offset.LargestUnitBytes, Math.max(this.#get(Offset.LargestUnitBytes), unitBytes));
      this.#set(Offset.LargeUnitsEnd, recordEnd);
    }
    const isAmidUnit = kind === RecordKind.Partial ||
      (kind === RecordKind.Message && unitStart < this.endOffset);
    if (!isAmidUnit) this.#set(Offset.UnitStart, recordEnd);
  }

  /** The ring is about to start at `nextStart`. What readers need from before that goes to the file. */
  #saveForReaders(nextStart: number): void {
    const largestBytes = this.#get(Offset.LargestUnitBytes);
    if (largestBytes === 0) return;
    const overflow = this.#overflow;
    const slowest = this.#readers.slowestFrom(this.firstOffset);
    const fileBytes = nextStart - (overflow.startOffset ?? slowest);
    if (slowest >= nextStart || fileBytes > largestBytes * OVERFLOW_FILE_UNITS) {
      overflow.remove();
      if (slowest >= this.#get(Offset.LargeUnitsEnd)) this.#set(Offset.LargestUnitBytes, 0);
      return;
    }
    const from = this.hasOverflow ? this.ringStartOffset : slowest;
    if (from < nextStart) overflow.append(from, this.#ringParts(from, nextStart));
  }

  /** Where the bytes between two offsets lie. They are at most a ring's length apart. */
  #ringParts(from: number, to: number): Uint8Array[] {
    if (from >= to) return [];
    const at = from % this.capacityBytes;
    const head = this.#ring.subarray(at, at + to - from);
    return [head, this.#ring.subarray(0, to - from - head.length)];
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

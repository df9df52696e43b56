/**
 * Request and reply buffers, reused within a thread. The pool never refuses one, so a command that has
 * begun can always give its reply. Its total is kept by admission instead: while it `isFull`, no
 * further request is run, and its keeper closes the clients that hold memory and do not use it.
 */

import type { Settings } from "../config/mod.ts";
import { Region } from "../memory/bytes.ts";
import { Counter, type Counters } from "../stats/counters.ts";
import { PageQueue } from "./pages.ts";

const MIB = 2 ** 20;

export const MIN_BUFFER_BYTES = 2048;
/** Buffers up to this size are outside the total: `max-connections` is their bound. */
export const SMALL_BUFFER_BYTES = 16 * 1024;
/** Idle buffers kept for reuse, by all the threads together. */
const MAX_SPARE_BYTES = 12 * MIB;

export interface BufferLimits {
  /** The largest request, and the largest transaction. */
  readonly requestBytes: number;
  /** The largest reply that cannot be sent in pieces. */
  readonly replyBytes: number;
  /** All of one thread's large buffers and unread messages together. */
  readonly threadBytes: number;
}

export function bufferLimits(
  settings: Pick<Settings, "maxValueBytes" | "maxMemoryBytes">,
): BufferLimits {
  const requestBytes = Math.max(64 * MIB, powerOfTwoFor(settings.maxValueBytes + MIB));
  const replyBytes = Math.max(
    requestBytes,
    powerOfTwoFor(Math.min(settings.maxMemoryBytes, 1024 * MIB)),
  );
  return { requestBytes, replyBytes, threadBytes: 2 * (requestBytes + replyBytes) };
}

function powerOfTwoFor(sizeBytes: number): number {
  return 2 ** Math.ceil(Math.log2(Math.max(sizeBytes, MIN_BUFFER_BYTES)));
}

/** A buffer could not grow. The message names the limit. */
export class BufferLimitError extends Error {}

/** Brings a pool back within its total. */
export interface PoolKeeper {
  /** The pool has become tight, full, or no longer either. */
  notePressure(): void;
  /** Whether a client's requests must wait for a full pool. If so, the keeper wakes it later. */
  holdsBack(account: BufferAccount): boolean;
  /** A message cannot wait for a full pool, so this closes clients that are behind with theirs. */
  makeRoomForPushes(): void;
}

/** One thread's buffers. Their sizes are powers of two. */
export class BufferPool {
  keeper: PoolKeeper | null = null;
  /** What counts against `threadBytes`. */
  chargedBytes = 0;
  /** The part of that which is in pages of unread messages. */
  pageBytes = 0;
  /** Whether connections should give back the buffers that they could do without. */
  isTight = false;
  isFull = false;
  /** The heads of the lists of spare buffers, indexed by `Math.clz32` of their size. */
  readonly #spare: (Region | null)[] = Array.from({ length: 32 }, () => null);
  #spareBytes = 0;
  declare readonly limits: BufferLimits;
  declare private readonly counters: Counters;
  declare private readonly maxSpareBytes: number;

  constructor(limits: BufferLimits, counters: Counters, threadCount = 1) {
    this.limits = limits;
    this.counters = counters;
    this.maxSpareBytes = Math.floor(MAX_SPARE_BYTES / threadCount);
  }

  /** Returns a buffer that has not been zeroed. The caller accounts for its memory. */
  take(sizeBytes: number): Region {
    const spare = this.#spare[Math.clz32(sizeBytes)];
    if (spare === null) return new Region(new Uint8Array(sizeBytes));
    this.#spare[Math.clz32(sizeBytes)] = spare.nextSpare;
    spare.nextSpare = null;
    this.#spareBytes -= sizeBytes;
    return spare;
  }

  give(region: Region): void {
    const sizeBytes = region.bytes.length;
    if (this.#spareBytes + sizeBytes > this.maxSpareBytes) return;
    this.#spareBytes += sizeBytes;
    region.nextSpare = this.#spare[Math.clz32(sizeBytes)];
    this.#spare[Math.clz32(sizeBytes)] = region;
  }

  /** Leaves the spare buffers to the garbage collector. */
  dropSpares(): void {
    this.#spare.fill(null);
    this.#spareBytes = 0;
  }

  /** Counts memory that has been taken, or given up if the amount is negative. */
  count(changeBytes: number): void {
    this.counters.add(Counter.BufferBytes, changeBytes);
  }

  /**
   * Adds to the memory that is held against `threadBytes`, and tells the keeper of a change in
   * pressure.
   */
  charge(changeBytes: number): void {
    const chargedBytes = this.chargedBytes += changeBytes;
    const isTight = chargedBytes > this.limits.threadBytes / 4;
    const isFull = chargedBytes > this.limits.threadBytes;
    if (isTight === this.isTight && isFull === this.isFull) return;
    this.isTight = isTight;
    this.isFull = isFull;
    this.keeper?.notePressure();
  }

  /** As `charge`, for pages. */
  chargePages(changeBytes: number): void {
    this.pageBytes += changeBytes;
    this.charge(changeBytes);
  }
}

/** What one connection holds of the pool. */
export class BufferAccount {
  heldBytes = 0;
  /** The part of that which counts against the pool's total. */
  chargedBytes = 0;
  isClosed = false;
  /** Which class of `client-output-buffer-limit` the client is in. */
  isSubscriber = false;
  /** `CLIENT NO-EVICT`: it is closed for room only when the pool is full and no other can be. */
  isSpared = false;
  /** Lets one batch of its requests run although the pool is full. */
  hasPass = false;
  /** The messages and invalidations that wait to be sent to the client. */
  readonly pushes = new PageQueue();
  declare readonly pool: BufferPool;

  constructor(pool: BufferPool) {
    this.pool = pool;
  }

  /** A buffer of at least this size, holding old bytes. Throws `BufferLimitError` once closed. */
  take(wantedBytes: number): Region {
    if (this.isClosed) throw new BufferLimitError("the connection is closed");
    const sizeBytes = (wantedBytes & (wantedBytes - 1)) === 0 && wantedBytes >= MIN_BUFFER_BYTES
      ? wantedBytes
      : powerOfTwoFor(wantedBytes);
    this.#count(sizeBytes, sizeBytes > SMALL_BUFFER_BYTES);
    return this.pool.take(sizeBytes);
  }

  /** No read or write may still be using the buffer. */
  give(region: Region): void {
    if (this.isClosed) return;
    this.#count(-region.bytes.length, region.bytes.length > SMALL_BUFFER_BYTES);
    this.pool.give(region);
  }

  /** Leaves what is still held to the garbage collector, since the socket may yet touch it. */
  close(): void {
    this.pushes.clear();
    this.pool.count(-this.heldBytes);
    this.pool.charge(-this.chargedBytes);
    this.heldBytes = this.chargedBytes = 0;
    this.isClosed = true;
  }

  #count(changeBytes: number, isCharged: boolean): void {
    this.heldBytes += changeBytes;
    this.pool.count(changeBytes);
    if (!isCharged) return;
    this.chargedBytes += changeBytes;
    this.pool.charge(changeBytes);
  }
}

/** Request and reply buffers: reused within a thread, and bounded one by one and in total. */

import type { Settings } from "../config/mod.ts";
import { Region } from "../memory/bytes.ts";
import { Counter, type Counters } from "../stats/counters.ts";

const MIB = 2 ** 20;

export const MIN_BUFFER_BYTES = 2048;
/** Buffers up to this size are never refused: `max-connections` is their bound. */
export const SMALL_BUFFER_BYTES = 16 * 1024;
/** Idle buffers kept for reuse, by all the threads together. */
const MAX_SPARE_BYTES = 12 * MIB;

export interface BufferLimits {
  /** The largest request, and the largest transaction. */
  readonly requestBytes: number;
  /** The largest reply that cannot be sent in pieces. */
  readonly replyBytes: number;
  /** All of one thread's buffers together. */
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

/** One thread's buffers. Their sizes are powers of two. */
export class BufferPool {
  /** Called when the total is reached; it may close other accounts until `hasRoom`. */
  reclaim: (sizeBytes: number, asking: BufferAccount) => void = () => {};
  /** The first of each list through `Region.nextSpare`, by the leading zeroes of their size. */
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

  /** Whether connections should give back the buffers that they could do without. */
  get isTight(): boolean {
    return this.counters.values[Counter.BufferBytes] > this.limits.threadBytes / 4;
  }

  hasRoom(sizeBytes: number): boolean {
    return sizeBytes <= SMALL_BUFFER_BYTES ||
      this.counters.values[Counter.BufferBytes] + sizeBytes <= this.limits.threadBytes;
  }

  take(sizeBytes: number, asking: BufferAccount): Region {
    if (!this.hasRoom(sizeBytes)) this.reclaim(sizeBytes, asking);
    if (!this.hasRoom(sizeBytes)) {
      throw new BufferLimitError(`client buffers are full (${this.limits.threadBytes} bytes)`);
    }
    this.counters.add(Counter.BufferBytes, sizeBytes);
    const spare = this.#spare[Math.clz32(sizeBytes)];
    if (spare === null) return new Region(new Uint8Array(sizeBytes));
    this.#spare[Math.clz32(sizeBytes)] = spare.nextSpare;
    spare.nextSpare = null;
    this.#spareBytes -= sizeBytes;
    return spare;
  }

  give(region: Region): void {
    const sizeBytes = region.bytes.length;
    this.writeOff(sizeBytes);
    if (this.#spareBytes + sizeBytes > this.maxSpareBytes) return;
    this.#spareBytes += sizeBytes;
    region.nextSpare = this.#spare[Math.clz32(sizeBytes)];
    this.#spare[Math.clz32(sizeBytes)] = region;
  }

  /** Stops counting buffers that will not be given back. */
  writeOff(sizeBytes: number): void {
    this.counters.add(Counter.BufferBytes, -sizeBytes);
  }
}

/** What one connection holds of the pool. */
export class BufferAccount {
  heldBytes = 0;
  isClosed = false;
  declare readonly pool: BufferPool;

  constructor(pool: BufferPool) {
    this.pool = pool;
  }

  /** A buffer of at least this size, holding old bytes. Throws `BufferLimitError`. */
  take(wantedBytes: number): Region {
    if (this.isClosed) throw new BufferLimitError("the connection is closed");
    const sizeBytes = (wantedBytes & (wantedBytes - 1)) === 0 && wantedBytes >= MIN_BUFFER_BYTES
      ? wantedBytes
      : powerOfTwoFor(wantedBytes);
    const region = this.pool.take(sizeBytes, this);
    this.heldBytes += sizeBytes;
    return region;
  }

  /** No read or write may still be using the buffer. */
  give(region: Region): void {
    if (this.isClosed) return;
    this.heldBytes -= region.bytes.length;
    this.pool.give(region);
  }

  /** Leaves what is still held to the garbage collector, since the socket may yet touch it. */
  close(): void {
    this.pool.writeOff(this.heldBytes);
    this.heldBytes = 0;
    this.isClosed = true;
  }
}

/**
 * Keeps one thread's client buffers within their total, by making clients wait and by closing those
 * that hold memory without using it. A client that keeps up is never refused or closed.
 *
 *   past a quarter   the holders are surveyed, to learn which of them have stalled
 *   past a half      a request that needs a larger buffer waits for it
 *   past the total   every request waits
 *
 * Waiting clients may hold the memory themselves, so one of them at a time is let through. That one
 * waits too while other clients alone fill the pool, or it could add to their messages without end.
 *
 * Messages from other threads do not wait, and can come faster than surveys find who is behind. Once
 * messages alone take twice the total, the clients with the most are closed without a survey.
 */

import { type BufferAccount, type PoolKeeper } from "../../buffers/pool.ts";
import type { ClientConnection, Context } from "../../commands/context/context.ts";
import { formatAddress } from "../../config/mod.ts";
import { Counter } from "../../stats/counters.ts";

const TICK_MS = 10;
/** Time is counted in surveys, so that a busy thread does not blame its clients for its own delay. */
const TICKS_PER_SURVEY = 10;
/** A holder has stalled if it moves fewer than `PROGRESS_BYTES` in this many surveys. */
const STALLED_SURVEYS = 10;
const PROGRESS_BYTES = 64 * 1024;
/** The client that is let through a full pool stays exempt while it holds more than this. */
const MODEST_BYTES = 256 * 1024;
/** Unread messages may take this many totals, which leaves a full pool room for one script's. */
const MAX_MESSAGE_TOTALS = 2;

export interface Holder extends Pick<ClientConnection, "buffers" | "remote" | "wake" | "abort"> {
  /**
   * The buffer memory that waits for the client to read or send. 0 while the server is the cause.
   */
  readonly awaitedBytes: number;
  readonly isIdle: boolean;
  /** The bytes read from and written to the client so far. */
  readonly movedBytes: number;
  /** The serial number of the write in progress, or 0 between writes. */
  readonly writeNumber: number;
}

interface Sighting {
  readonly holder: Holder;
  readonly awaitedBytes: number;
  readonly writeNumber: number;
  /** `movedBytes` when it last made progress, and the surveys since then. */
  readonly movedBytes: number;
  readonly quietSurveys: number;
}

export class BufferKeeper implements PoolKeeper {
  readonly #holders = new Map<BufferAccount, Holder>();
  #sightings = new Map<Holder, Sighting>();
  /**
   * Clients that may be closed, worst last: the stalled for any need, those behind only for a
   * message.
   */
  #stalled: Sighting[] = [];
  #behind: Sighting[] = [];
  readonly #waitingToRun = new Set<Holder>();
  readonly #waitingToRead = new Map<Holder, () => void>();
  #favoured: Holder | null = null;
  #timer: ReturnType<typeof setInterval> | null = null;
  #ticks = 0;

  constructor(private readonly context: Context) {
    context.pool.keeper = this;
  }

  add(holder: Holder): void {
    this.#holders.set(holder.buffers, holder);
  }

  remove(holder: Holder): void {
    this.#holders.delete(holder.buffers);
    this.#waitingToRun.delete(holder);
    if (this.#favoured === holder) this.#favoured = null;
  }

  isHolding(holder: Holder): boolean {
    return this.#waitingToRun.has(holder) || this.#waitingToRead.has(holder);
  }

  notePressure(): void {
    const { pool, messaging } = this.context;
    messaging.waiters.showFull(pool.isFull);
    if (pool.isTight) this.#timer ??= setInterval(this.#tick, TICK_MS);
    else if (this.#waitingToRun.size + this.#waitingToRead.size === 0) this.#rest();
  }

  holdsBack(account: BufferAccount): boolean {
    const holder = this.#holders.get(account);
    if (holder === undefined || this.#isExempt(holder)) return false;
    if (account.hasPass) {
      account.hasPass = false;
      return false;
    }
    this.#waitingToRun.add(holder);
    return true;
  }

  /** Calls `grow` once the holder may have a larger buffer for its request. */
  async growInput(holder: Holder, grow: () => void): Promise<void> {
    while (this.#mustWaitToRead(holder)) {
      await new Promise<void>((resolve) => this.#waitingToRead.set(holder, resolve));
    }
    grow();
  }

  makeRoomForPushes(): void {
    while (this.context.pool.isFull && this.#behind.length > 0) {
      const { holder, writeNumber } = this.#behind.pop()!;
      if (holder.writeNumber === writeNumber) this.#close(holder, "it is behind with its messages");
    }
    if (this.#hasTooManyMessages) this.#closeLongestQueues();
  }

  get #hasTooManyMessages(): boolean {
    const { pageBytes, limits } = this.context.pool;
    return pageBytes > MAX_MESSAGE_TOTALS * limits.threadBytes;
  }

  get #isHalfFull(): boolean {
    const { chargedBytes, limits } = this.context.pool;
    return chargedBytes > limits.threadBytes / 2;
  }

  get #isRoomWanted(): boolean {
    return this.context.pool.isFull || (this.#waitingToRead.size > 0 && this.#isHalfFull);
  }

  #mustWaitToRead(holder: Holder): boolean {
    return this.#isHalfFull && !holder.buffers.isClosed && !this.#isExempt(holder);
  }

  #isExempt(holder: Holder): boolean {
    return holder === this.#favoured && !this.#isFilledByOthers(holder);
  }

  /**
   * Whether the pool would be full even without the waiting clients, and some other client holds
   * memory that it will use or be closed for.
   */
  #isFilledByOthers(favoured: Holder): boolean {
    const { pool } = this.context;
    if (!pool.isFull) return false;
    let othersBytes = pool.chargedBytes;
    let isAnyAwaited = false;
    for (const holder of this.#holders.values()) {
      if (holder === favoured || this.isHolding(holder)) othersBytes -= heldBytes(holder);
      else isAnyAwaited ||= holder.awaitedBytes > 0;
    }
    return isAnyAwaited && othersBytes > pool.limits.threadBytes;
  }

  readonly #tick = (): void => {
    if (this.#ticks++ % TICKS_PER_SURVEY === 0) this.#survey();
    while (this.#isRoomWanted && this.#stalled.length > 0) {
      const { holder, movedBytes } = this.#stalled.pop()!;
      if (holder.buffers.isSpared && !this.context.pool.isFull) continue;
      if (holder.awaitedBytes > 0 && holder.movedBytes - movedBytes < PROGRESS_BYTES) {
        this.#close(holder, "it has stalled");
      }
    }
    this.makeRoomForPushes();
    this.#letThrough();
    this.notePressure();
  };

  #survey(): void {
    const sightings = new Map<Holder, Sighting>();
    this.#behind = [];
    for (const holder of this.#holders.values()) {
      const { awaitedBytes, writeNumber, movedBytes } = holder;
      if (awaitedBytes === 0) continue;
      const last = this.#sightings.get(holder);
      const isQuiet = last !== undefined && movedBytes - last.movedBytes < PROGRESS_BYTES;
      const sighting = {
        holder,
        awaitedBytes,
        writeNumber,
        movedBytes: isQuiet ? last.movedBytes : movedBytes,
        quietSurveys: isQuiet ? last.quietSurveys + 1 : 0,
      };
      sightings.set(holder, sighting);
      const isBehind = writeNumber !== 0 && writeNumber === last?.writeNumber;
      if (isBehind && holder.buffers.pushes.length > PROGRESS_BYTES) this.#behind.push(sighting);
    }
    this.#sightings = sightings;
    const unspared = [...sightings.values()].filter(({ holder }) => !holder.buffers.isSpared);
    this.#stalled = (unspared.length > 0 ? unspared : [...sightings.values()])
      .filter(({ quietSurveys }) => quietSurveys >= STALLED_SURVEYS)
      .sort((left, right) => left.awaitedBytes - right.awaitedBytes);
    this.#behind.sort((left, right) =>
      sparedFirst(left.holder, right.holder) || left.quietSurveys - right.quietSurveys ||
      left.awaitedBytes - right.awaitedBytes
    );
  }

  #letThrough(): void {
    if (this.#favoured === null || this.#hasFinished(this.#favoured)) this.#pickFavoured();
    for (const holder of this.#waitingToRun) {
      if (this.context.pool.isFull && !this.#isExempt(holder)) continue;
      this.#waitingToRun.delete(holder);
      holder.wake();
    }
    for (const [holder, admit] of this.#waitingToRead) {
      if (this.#mustWaitToRead(holder)) continue;
      this.#waitingToRead.delete(holder);
      admit();
    }
  }

  #hasFinished(holder: Holder): boolean {
    return holder.buffers.chargedBytes <= MODEST_BYTES || holder.isIdle;
  }

  /** The waiting client that holds most, which is the one that frees most by finishing. */
  #pickFavoured(): void {
    let most: Holder | null = null;
    for (const holder of this.#waitingToRead.keys()) most = larger(most, holder);
    for (const holder of this.#waitingToRun) {
      if (holder.buffers.chargedBytes > 0) most = larger(most, holder);
    }
    this.#favoured = most;
  }

  #closeLongestQueues(): void {
    const worstLast = [...this.#holders.values()]
      .filter(({ buffers }) => buffers.pushes.length > 0)
      .sort((left, right) =>
        sparedFirst(left, right) || left.buffers.pushes.length - right.buffers.pushes.length
      );
    while (this.#hasTooManyMessages && worstLast.length > 0) {
      this.#close(worstLast.pop()!, "it has the most unread messages");
    }
  }

  #close(holder: Holder, cause: string): void {
    const { counters, logger } = this.context;
    if (holder.buffers.isClosed) return;
    counters.add(Counter.ClientsEvicted);
    logger.warn("closed a client whose buffers others need", {
      client: formatAddress(holder.remote),
      heldBytes: holder.awaitedBytes,
      cause,
    });
    holder.abort();
  }

  #rest(): void {
    if (this.#timer !== null) clearInterval(this.#timer);
    this.#timer = this.#favoured = null;
    this.#ticks = 0;
    this.#sightings.clear();
    this.#stalled = [];
    this.#behind = [];
  }
}

function sparedFirst(left: Holder, right: Holder): number {
  return Number(right.buffers.isSpared) - Number(left.buffers.isSpared);
}

function heldBytes({ buffers }: Holder): number {
  return buffers.chargedBytes + buffers.pushes.length;
}

function larger(one: Holder | null, other: Holder): Holder {
  return one !== null && heldBytes(one) >= heldBytes(other) ? one : other;
}

/**
 * Whether the server as a whole is holding requests back: while it loads its data, during
 * `CLIENT PAUSE`, and while a primary hands over to a replica.
 * Any thread may change it, and all see the change at once.
 *
 *   | lock | holds i32 | version i32 | end of the pause f64 |
 */

import { monotonicMs } from "../../base/clock.ts";
import { Lock, LOCK_BYTES } from "../../memory/lock.ts";
import { MAX_TIMER_MS } from "../../base/timers.ts";

const LOADING = 1;
const WRITES_PAUSED = 2;
const ALL_PAUSED = 4;
const HANDOVER_WRITES = 8;
const HANDOVER_DATA = 16;
const [HOLDS, VERSION] = [0, 1];

export type Pause = "write" | "all";

interface Wakeable {
  wake(): void;
}

export class Availability {
  declare private readonly words: Int32Array<SharedArrayBuffer>;
  readonly #pauseEnd: Float64Array;
  readonly #lock: Lock;
  readonly #held = new Set<Wakeable>();
  #timer: ReturnType<typeof setTimeout> | undefined;

  static reserve(): SharedArrayBuffer {
    return new SharedArrayBuffer(LOCK_BYTES + 16);
  }

  constructor(memory: SharedArrayBuffer) {
    this.#lock = new Lock(memory);
    this.words = new Int32Array(memory, LOCK_BYTES, 2);
    this.#pauseEnd = new Float64Array(memory, LOCK_BYTES + 8, 1);
  }

  /** Whether any request at all may have to wait. */
  get holdsRequests(): boolean {
    return this.words[HOLDS] !== 0;
  }

  get isLoading(): boolean {
    return (this.words[HOLDS] & LOADING) !== 0;
  }

  set isLoading(isLoading: boolean) {
    this.#change((holds) => isLoading ? holds | LOADING : holds & ~LOADING);
  }

  get pause(): Pause | null {
    const holds = this.words[HOLDS];
    return (holds & ALL_PAUSED) !== 0 ? "all" : (holds & WRITES_PAUSED) !== 0 ? "write" : null;
  }

  /** What a handover holds back: writes, or reads of data too. `CLIENT UNPAUSE` does not end that. */
  get handoverHolds(): "writes" | "data" | null {
    const holds = this.words[HOLDS];
    return (holds & HANDOVER_DATA) !== 0
      ? "data"
      : (holds & HANDOVER_WRITES) !== 0
      ? "writes"
      : null;
  }

  set handoverHolds(held: "writes" | "data" | null) {
    const bit = held === "data" ? HANDOVER_DATA : held === "writes" ? HANDOVER_WRITES : 0;
    this.#change((holds) => holds & ~(HANDOVER_WRITES | HANDOVER_DATA) | bit);
  }

  /** As in Redis, a pause under way is only ever made longer or stricter. */
  startPause(pause: Pause, durationMs: number): void {
    const endMs = monotonicMs() + durationMs;
    this.#change((holds) => {
      if (endMs > this.#pauseEnd[0]) this.#endPauseAfter(this.#pauseEnd[0] = endMs, durationMs);
      return holds | (pause === "all" ? ALL_PAUSED : WRITES_PAUSED);
    });
  }

  /** With `endMs`, only the pause that was to end then. */
  endPause(endMs?: number): void {
    this.#change((holds) => {
      if (endMs !== undefined && endMs !== this.#pauseEnd[0]) return holds;
      this.#pauseEnd[0] = 0;
      return holds & ~(WRITES_PAUSED | ALL_PAUSED);
    });
  }

  /** Wakes a connection of this thread, once, when what it waits for may have ended. */
  wakeOnChange(connection: Wakeable): void {
    this.#held.add(connection);
  }

  forget(connection: Wakeable): void {
    this.#held.delete(connection);
  }

  /** Has this thread's held connections ask again. */
  wakeHeld(): void {
    const held = [...this.#held];
    this.#held.clear();
    for (const connection of held) connection.wake();
  }

  /** Passes on the changes that other threads make. */
  async follow(signal: AbortSignal): Promise<void> {
    signal.addEventListener("abort", () => {
      clearTimeout(this.#timer);
      Atomics.notify(this.words, VERSION);
    });
    while (!signal.aborted) {
      const version = Atomics.load(this.words, VERSION);
      this.wakeHeld();
      await Atomics.waitAsync(this.words, VERSION, version).value;
    }
  }

  #endPauseAfter(endMs: number, durationMs: number): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.endPause(endMs), Math.min(durationMs, MAX_TIMER_MS));
  }

  #change(update: (holds: number) => number): void {
    this.#lock.acquire();
    Atomics.store(this.words, HOLDS, update(this.words[HOLDS]));
    Atomics.add(this.words, VERSION, 1);
    this.#lock.release();
    Atomics.notify(this.words, VERSION);
  }
}

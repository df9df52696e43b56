/** A mutex in one shared word: spin briefly, then sleep until the holder wakes us. */

const FREE = 0;
const HELD = 1;
const CONTENDED = 2;

/** Most holds last under a microsecond, far less than a sleep and a wake-up cost. */
const SPINS = 200;

/** Give each lock this much room, so that no two share a cache line. */
export const LOCK_BYTES = 128;

export class Lock {
  declare private readonly word: Int32Array;

  constructor(buffer: SharedArrayBuffer, byteOffset = 0) {
    this.word = new Int32Array(buffer, byteOffset, 1);
  }

  /** Not re-entrant. Returns false only when `timeoutMs` passes first. */
  acquire(timeoutMs = Infinity): boolean {
    return this.tryAcquire() || this.#wait(timeoutMs);
  }

  tryAcquire(): boolean {
    return Atomics.compareExchange(this.word, 0, FREE, HELD) === FREE;
  }

  release(): void {
    if (Atomics.exchange(this.word, 0, FREE) === CONTENDED) Atomics.notify(this.word, 0, 1);
  }

  /** Runs `work` with the lock held, and releases it even if that throws. */
  hold<Result>(work: () => Result): Result {
    this.acquire();
    try {
      return work();
    } finally {
      this.release();
    }
  }

  #wait(timeoutMs: number): boolean {
    for (let spin = 0; spin < SPINS; spin++) {
      if (Atomics.load(this.word, 0) === FREE && this.tryAcquire()) return true;
    }
    const giveUpAt = performance.now() + timeoutMs;
    while (Atomics.exchange(this.word, 0, CONTENDED) !== FREE) {
      const leftMs = giveUpAt - performance.now();
      if (leftMs <= 0) return false;
      Atomics.wait(this.word, 0, CONTENDED, leftMs);
    }
    return true;
  }
}

/**
 * The one budget of the whole store: its size and policy, which any thread may change at any time,
 * and the accounted bytes that are charged to it.
 *
 *   settings:  | most bytes (float64) | policy | is overdrawn |
 *   charged:   | the low 32 bits | whole mebibytes |
 *
 * The total is in two words so that a charge is one 32-bit atomic add. The mebibytes may lag a
 * little, and only say which multiple of 2^32 the low bits belong to.
 */

export const EVICTION_POLICIES = [
  "allkeys-lru",
  "noeviction",
  "volatile-lru",
  "volatile-ttl",
  "s3fifo",
] as const;
export type EvictionPolicy = (typeof EVICTION_POLICIES)[number];

/** Positions in `EVICTION_POLICIES`. */
export const Policy = {
  AllKeysLru: 0,
  NoEviction: 1,
  VolatileLru: 2,
  VolatileTtl: 3,
  S3Fifo: 4,
} as const;

const POLICY = 2;
const IS_OVERDRAWN = 3;
/** Two cache lines on, since every command reads the settings and writes change the total. */
const LOW = 32;
const MEBIBYTES = 33;

const MEBIBYTE = 2 ** 20;
const MAX_STEP_BYTES = 2 ** 29;

export class Budget {
  /** The most that `maxBytes` can be set to: memory for more was not reserved. */
  declare readonly ceilingBytes: number;
  declare private readonly size: Float64Array;
  declare private readonly words: Int32Array;
  declare private readonly singleLock: boolean;

  constructor(
    buffer: SharedArrayBuffer,
    byteOffset: number,
    ceilingBytes: number,
    singleLock: boolean,
  ) {
    this.ceilingBytes = ceilingBytes;
    this.size = new Float64Array(buffer, byteOffset, 1);
    this.words = new Int32Array(buffer, byteOffset, MEBIBYTES + 1);
    this.singleLock = singleLock;
  }

  get maxBytes(): number {
    return this.size[0];
  }

  /** What no longer fits is evicted by the sweep, a slice at a time. */
  set maxBytes(maxBytes: number) {
    if (maxBytes > this.ceilingBytes) {
      throw new RangeError(
        `Cannot set a budget of ${maxBytes} bytes: the most without a restart is ${this.ceilingBytes}`,
      );
    }
    this.size[0] = maxBytes;
    this.noteBalance();
  }

  get policy(): EvictionPolicy {
    return EVICTION_POLICIES[this.words[POLICY]];
  }

  set policy(policy: EvictionPolicy) {
    Atomics.store(this.words, POLICY, EVICTION_POLICIES.indexOf(policy));
  }

  /** One of `Policy`. */
  get policyCode(): number {
    return this.words[POLICY];
  }

  /** Whether the policy may evict a key that has no deadline. */
  get evictsAnyKey(): boolean {
    const code = this.words[POLICY];
    return code === Policy.AllKeysLru || code === Policy.S3Fifo;
  }

  /** Accounted bytes. They pass `maxBytes` between a write and the evictions that it causes. */
  get usedBytes(): number {
    const base = this.words[MEBIBYTES] * MEBIBYTE;
    return base + ((this.words[LOW] - base) | 0);
  }

  get isExceeded(): boolean {
    return this.usedBytes > this.size[0];
  }

  /** Whether the budget is exceeded, and no write under way is about to put that right. */
  get isOverdrawn(): boolean {
    return this.words[IS_OVERDRAWN] !== 0 && this.isExceeded;
  }

  /** Call it when an excess, if there is one, is not for a write under way to evict. */
  noteBalance(): void {
    const isExceeded = Number(this.isExceeded);
    if (this.words[IS_OVERDRAWN] !== isExceeded) this.words[IS_OVERDRAWN] = isExceeded;
  }

  /** Adds to the accounted bytes, or takes from them. The caller holds some shard's lock. */
  charge(bytes: number): void {
    if (bytes === 0) return;
    let left = bytes;
    while (Math.abs(left) > MAX_STEP_BYTES) {
      this.#add(Math.sign(left) * MAX_STEP_BYTES);
      left -= Math.sign(left) * MAX_STEP_BYTES;
    }
    if (left !== 0) this.#add(left | 0);
  }

  #add(bytes: number): void {
    const { words } = this;
    let before = words[LOW];
    if (this.singleLock) words[LOW] = before + bytes;
    else before = Atomics.add(words, LOW, bytes);
    const crossed = ((before & (MEBIBYTE - 1)) + bytes) >> 20;
    if (crossed !== 0) Atomics.add(words, MEBIBYTES, crossed);
  }
}

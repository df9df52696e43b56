/**
 * Each RESP command's time and refusals. As with `Counters`, a thread writes only a block of its own,
 * and a last block has the totals at the last reset. The pages of commands never used cost nothing.
 *
 *   float64, for each block and command:  | microseconds | rejected | failed | buckets of time … |
 */

const [MICROSECONDS, REJECTED, FAILED, FIRST_BUCKET] = [0, 1, 2, 3];
/** So a percentile is at most 19% too high. */
const BUCKETS_PER_DOUBLING = 4;
const LEAST_US = 1 / 8;
/** Up to two minutes. The last takes whatever is longer. */
const BUCKETS = 30 * BUCKETS_PER_DOUBLING + 1;
const ROW_LENGTH = FIRST_BUCKET + BUCKETS;

export interface CommandFigures {
  readonly microseconds: number;
  /** Refused before they ran, and refused by their handler. */
  readonly rejected: number;
  readonly failed: number;
}

/** How many calls took up to this long, and longer than the bucket before. */
export type Bucket = readonly [boundUs: number, calls: number];

/** One thread's block. A command is known by its id. */
export class CommandTally {
  constructor(private readonly values: Float64Array) {}

  /** For `calls` calls that each took this long. */
  addTime(id: number, durationMs: number, calls: number): void {
    const durationUs = durationMs * 1000;
    const bucket = Math.ceil(Math.log2(Math.max(durationUs / LEAST_US, 1)) * BUCKETS_PER_DOUBLING);
    this.values[id * ROW_LENGTH + MICROSECONDS] += durationUs * calls;
    this.values[id * ROW_LENGTH + FIRST_BUCKET + Math.min(bucket, BUCKETS - 1)] += calls;
  }

  addRejection(id: number): void {
    this.values[id * ROW_LENGTH + REJECTED]++;
  }

  addFailure(id: number): void {
    this.values[id * ROW_LENGTH + FAILED]++;
  }
}

export class CommandStats {
  readonly #threads: Float64Array[] = [];
  readonly #baseline: Float64Array;

  static reserve(threadCount: number, commandCount: number): SharedArrayBuffer {
    return new SharedArrayBuffer((threadCount + 1) * commandCount * ROW_LENGTH * 8);
  }

  constructor(memory: SharedArrayBuffer, readonly commandCount: number) {
    const length = commandCount * ROW_LENGTH;
    for (let start = 0; start < memory.byteLength; start += length * 8) {
      this.#threads.push(new Float64Array(memory, start, length));
    }
    this.#baseline = this.#threads.pop()!;
  }

  tallyOf(thread: number): CommandTally {
    return new CommandTally(this.#threads[thread]);
  }

  figures(id: number): CommandFigures {
    return {
      microseconds: this.#total(id * ROW_LENGTH + MICROSECONDS),
      rejected: this.#total(id * ROW_LENGTH + REJECTED),
      failed: this.#total(id * ROW_LENGTH + FAILED),
    };
  }

  /** Those that are not empty, shortest first. */
  buckets(id: number): Bucket[] {
    return Array.from({ length: BUCKETS }, (_, bucket): Bucket => [
      LEAST_US * 2 ** (bucket / BUCKETS_PER_DOUBLING),
      this.#total(id * ROW_LENGTH + FIRST_BUCKET + bucket),
    ]).filter(([, calls]) => calls > 0);
  }

  reset(): void {
    for (let row = 0; row < this.#baseline.length; row += ROW_LENGTH) {
      const end = row + (this.#sinceStart(row + MICROSECONDS) > 0 ? ROW_LENGTH : FIRST_BUCKET);
      for (let slot = row; slot < end; slot++) {
        if (this.#total(slot) !== 0) this.#baseline[slot] = this.#sinceStart(slot);
      }
    }
  }

  #total(slot: number): number {
    const baseline = this.#baseline[slot];
    return this.#sinceStart(slot) - baseline;
  }

  #sinceStart(slot: number): number {
    return this.#threads.reduce((sum, values) => sum + values[slot], 0);
  }
}

/** The time within which `percent` of the calls ended. There must be a bucket. */
export function percentileUs(buckets: readonly Bucket[], percent: number): number {
  let wanted = buckets.reduce((sum, [, calls]) => sum + calls, 0) * percent / 100;
  return (buckets.find(([, calls]) => (wanted -= calls) <= 0) ?? buckets.at(-1)!)[0];
}

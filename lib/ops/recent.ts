/** How much some running totals have grown in the last minute. */

export const WINDOW_MS = 60_000;

export class Recent<Totals extends Record<keyof Totals, number>> {
  readonly #read: () => Totals;
  readonly #samples: { at: number; totals: Totals }[] = [];

  /** `nowMs`, here and in `sample`, is from a clock that never goes back. */
  constructor(read: () => Totals, nowMs: number) {
    this.#read = read;
    this.sample(nowMs);
  }

  /** Call this regularly: the window moves only here. */
  sample(nowMs: number): void {
    this.#samples.push({ at: nowMs, totals: this.#read() });
    while (this.#samples.length > 1 && this.#samples[1].at <= nowMs - WINDOW_MS) {
      this.#samples.shift();
    }
  }

  /** Forgets the window, since the totals have been reset. */
  restart(nowMs: number): void {
    this.#samples.length = 0;
    this.sample(nowMs);
  }

  /** From the start of the window up to this moment. */
  growth(): Totals {
    const growth = this.#read();
    for (const name in growth) (growth[name] as number) -= this.#samples[0].totals[name];
    return growth;
  }
}

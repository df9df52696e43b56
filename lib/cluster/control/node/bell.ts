/** Wakes the loops of the control plane when something has changed. */

import { sleep } from "../../../base/timers.ts";

export class Bell {
  #rung = new AbortController();

  readonly ring = (): void => {
    const rung = this.#rung;
    this.#rung = new AbortController();
    rung.abort();
  };

  /** Resolves at the next ring, or after this long. */
  async wait(timeoutMs: number): Promise<void> {
    await sleep(timeoutMs, this.#rung.signal);
  }

  /** Runs `step` after each ring, and at least this often, but never twice at once. */
  async repeat(step: () => unknown, intervalMs: number, stopping: AbortSignal): Promise<void> {
    while (!stopping.aborted) {
      const { signal } = this.#rung;
      await step();
      // The timer lets sockets be served between steps that ring the bell themselves.
      await (signal.aborted ? sleep(0) : sleep(intervalMs, signal));
    }
  }
}

/**
 * Has connections with large requests read them one after another. Side by side, each would need a buffer
 * of its own, and their copies would run at the speed of main memory. In a line they pass one buffer
 * on, which stays in the processor's cache.
 *
 * Nobody waits for another's socket: as soon as the thread has nothing else to run, all may go.
 */

import { setImmediate } from "node:timers";

export class TransferLine {
  #holder: object | null = null;
  readonly #waiting = new Map<object, () => void>();
  #willDisband = false;

  /** Joins the line. Resolves when the connections ahead have left it. */
  enter(member: object): Promise<void> | undefined {
    if (!this.#willDisband) setImmediate(this.#disband);
    this.#willDisband = true;
    this.#holder ??= member;
    if (this.#holder === member) return undefined;
    return new Promise((resolve) => this.#waiting.set(member, resolve));
  }

  leave(member: object): void {
    if (this.#holder !== member) return;
    this.#holder = null;
    for (const [next, admit] of this.#waiting) {
      this.#waiting.delete(this.#holder = next);
      return admit();
    }
  }

  readonly #disband = (): void => {
    this.#willDisband = false;
    this.#holder = null;
    for (const admit of this.#waiting.values()) admit();
    this.#waiting.clear();
  };
}

/** WAIT and WAITAOF: one thread's clients that wait for replicas, which any thread may be feeding. */

import type { Confirmation, Depth } from "../../commands/context/replication_control.ts";
import type { Node } from "../node.ts";

export class Confirmations {
  /** Each ends its own wait if it can. */
  readonly #waiters = new Set<() => void>();
  #isListening = false;

  constructor(private readonly node: Node) {}

  begin(depth: Depth): Confirmation {
    const { state, stream, replicas } = this.node;
    const { term } = state;
    const { offset } = stream.position();
    // In another term the same offset may stand for other writes.
    const count = (): number | null => state.term === term ? replicas.countAt(offset, depth) : null;
    return {
      count,
      reach: (wanted, signal) => this.#until(() => (count() ?? Infinity) >= wanted, signal),
    };
  }

  #until(isOver: () => boolean, signal: AbortSignal): Promise<void> {
    const { promise, resolve } = Promise.withResolvers<void>();
    const review = (): void => {
      if (!signal.aborted && !isOver()) return;
      this.#waiters.delete(review);
      signal.removeEventListener("abort", review);
      resolve();
    };
    this.#waiters.add(review);
    signal.addEventListener("abort", review);
    if (this.#isListening) review();
    else this.#listen();
    return promise;
  }

  /** One wait serves them all, since a wait on shared memory cannot be cancelled. */
  async #listen(): Promise<void> {
    const word = this.node.replicas.confirmations;
    this.#isListening = true;
    for (;;) {
      const seen = Atomics.load(word, 0);
      for (const review of this.#waiters) review();
      if (this.#waiters.size === 0) break;
      await Atomics.waitAsync(word, 0, seen).value;
    }
    this.#isListening = false;
  }
}

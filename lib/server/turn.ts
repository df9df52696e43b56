/**
 * Runs the batches of the connections that became ready together, before any of them writes. That
 * keeps the kernel's code and ours from evicting each other, and wakes a client with many connections
 * once. Short batches also share a reading of the clock and, on one thread, a hold of the lock: for a
 * lone request those cost nearly as much as the command.
 */

import type { Context } from "../protocols/protocol.ts";
import type { ThreadLog } from "../wal/mod.ts";
import type { Batch } from "./batch.ts";

/** Batches share the clock and the lock until they have taken this many steps, or a slow one. */
const SHARED_STEPS = 16;

export class Turn {
  /** At most one for each connection. Those before `#next` have run. */
  readonly #waiting: (Batch | null)[] = [];
  #count = 0;
  #next = 0;
  declare private readonly context: Context;
  declare private readonly log: ThreadLog | null;

  constructor(context: Context, log: ThreadLog | null) {
    this.context = context;
    this.log = log;
  }

  add(batch: Batch): void {
    this.#waiting[this.#count++] = batch;
  }

  /** Runs every batch that has been added and has yet to run. Never throws. */
  run(): void {
    while (this.#next < this.#count) {
      const first = this.#next;
      try {
        this.#runSome();
      } catch (error) {
        this.#next = Math.max(this.#next, first + 1);
        for (const batch of this.#waiting.slice(first, this.#next)) {
          batch!.abandon(this.context, error);
        }
      }
    }
    while (this.#count > 0) this.#waiting[--this.#count] = null;
    this.#next = 0;
  }

  #runSome(): void {
    const { context, log } = this;
    context.store.beginBatch();
    try {
      for (let steps = 0; steps < SHARED_STEPS && this.#next < this.#count;) {
        const batch = this.#waiting[this.#next++]!;
        batch.run(context);
        if (log !== null) batch.logged = log.written();
        steps += batch.wasSlow ? SHARED_STEPS : Math.max(batch.steps, 1);
      }
    } finally {
      context.store.endBatch();
    }
  }
}

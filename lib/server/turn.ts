/**
 * Runs the batches of the connections that became ready together, before any of them writes. That
 * keeps the kernel's code and ours from evicting each other, and wakes a client with many connections
 * once. Short batches also share a reading of the clock and, on one thread, a hold of the lock: for a
 * lone request those cost nearly as much as the command. Their first keys are fetched together.
 *
 * A large reply is better sent while it is still in the processor's cache, so it pauses the turn.
 */

import { type Context, NO_GUESS } from "../protocols/protocol.ts";
import type { ThreadLog } from "../wal/mod.ts";
import type { Batch } from "./batch.ts";

/** Batches share the clock and the lock until they have taken this many steps, or a slow one. */
const SHARED_STEPS = 16;

export class Turn {
  /** The batches that wait, through `Batch.next`: at most one for each connection. */
  #first: Batch | null = null;
  #last: Batch | null = null;
  #isPaused = false;
  declare private readonly context: Context;
  declare private readonly log: ThreadLog | null;

  constructor(context: Context, log: ThreadLog | null) {
    this.context = context;
    this.log = log;
  }

  add(batch: Batch): void {
    batch.isWaiting = true;
    if (this.#first === null) this.#first = batch;
    else this.#last!.next = batch;
    this.#last = batch;
  }

  /** Whether the batch waits behind one that made a large reply. */
  holdsBack(batch: Batch): boolean {
    return this.#isPaused && batch.isWaiting;
  }

  /** If the batch has yet to run, runs the turn at least that far. Never throws. */
  run(batch: Batch): void {
    if (!batch.isWaiting) return;
    if (!this.#isPaused && this.#first !== this.#last) this.#fetchFirstKeys();
    let last: Batch;
    do last = this.#runSome(); while (batch.isWaiting || this.#goesOnAfter(last));
    this.#isPaused = this.#first !== null;
    if (!this.#isPaused) this.#last = null;
  }

  /** Lone requests wait for memory together, as those of a pipeline do. */
  #fetchFirstKeys(): void {
    const { prefetcher } = this.context.store;
    if (!prefetcher.isWorthwhile) return;
    for (let batch = this.#first; batch !== null; batch = batch.next) {
      const hash = batch.session.guessKeyHash?.() ?? NO_GUESS;
      if (hash !== NO_GUESS) prefetcher.add(hash);
      if (batch.next !== null && !prefetcher.isFull) continue;
      prefetcher.fetch();
      prefetcher.clear();
    }
  }

  #goesOnAfter(batch: Batch): boolean {
    return this.#first !== null && !batch.hasLargeReply;
  }

  /** Runs one or more under one hold of the store, and returns the last of them. */
  #runSome(): Batch {
    const { context, log } = this;
    const first = this.#first!;
    let batch = first;
    try {
      context.store.beginBatch();
      try {
        for (let steps = 0;; batch = batch.next!) {
          batch.run(context);
          if (log !== null) batch.logged = log.written();
          steps += batch.wasSlow ? SHARED_STEPS : Math.max(batch.steps, 1);
          if (steps >= SHARED_STEPS || batch.next === null || batch.hasLargeReply) break;
        }
      } finally {
        context.store.endBatch();
      }
    } catch (error) {
      for (let each = first; each !== batch.next; each = each.next!) each.abandon(context, error);
    }
    while (batch.isWaiting) this.#dropFirst();
    return batch;
  }

  #dropFirst(): void {
    const batch = this.#first!;
    this.#first = batch.next;
    batch.next = null;
    batch.isWaiting = false;
  }
}

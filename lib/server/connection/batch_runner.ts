/**
 * Runs the batches of the connections that became ready together, before any of them writes. That
 * keeps the kernel's code and ours from evicting each other, and wakes a client with many connections
 * once. Short batches also share a reading of the clock and, on one thread, a hold of the lock: for a
 * lone request those cost nearly as much as the command.
 *
 * A large reply is better sent while it is still in the processor's cache, so the batches behind it
 * are held back until their own connections ask.
 */

import type { Context } from "../../commands/context/context.ts";
import { isTimeSliceOver } from "../../commands/context/time_slice.ts";
import type { ThreadLog } from "../../wal/mod.ts";
import type { Batch } from "./batch.ts";

/** Batches share the clock and the lock until they have run this many requests, or a slow one. */
const SHARED_REQUESTS = 16;

export class BatchRunner {
  /** Null until the data has been loaded. */
  log: ThreadLog | null = null;
  /** The batches that wait, through `Batch.next`: at most one for each connection. */
  #first: Batch | null = null;
  #last: Batch | null = null;
  declare private readonly context: Context;

  constructor(context: Context) {
    this.context = context;
  }

  add(batch: Batch): void {
    batch.isQueued = true;
    if (this.#first === null) this.#first = batch;
    else this.#last!.next = batch;
    this.#last = batch;
  }

  /** If the batch has yet to run, runs the queue at least that far. Throws only `BrokenWriteError`. */
  run(batch: Batch): void {
    if (!batch.isQueued) return;
    // Take in what other threads have changed, since they may already have confirmed it to a
    // client.
    this.context.liveSettings.refresh();
    this.context.users.refresh();
    this.context.messaging.post.receive();
    let last: Batch;
    do last = this.#runSome(); while (batch.isQueued || this.#goesOnAfter(last));
    if (this.#first === null) this.#last = null;
  }

  #goesOnAfter(batch: Batch): boolean {
    return this.#first !== null && !batch.hasLargeReply;
  }

  /** Runs one or more queued batches under one hold of the store, and returns the last that ran. */
  #runSome(): Batch {
    const { context, context: { store } } = this;
    const first = this.#first!;
    // During loading the main thread owns the store, and the commands that are admitted do not use
    // it.
    const usesStore = !context.availability.isLoading;
    let batch = first;
    try {
      if (usesStore) store.beginBatch();
      else store.readClock();
      context.timer.beginRun(store.now);
      try {
        for (let requests = 0;; batch = batch.next!) {
          this.#runOne(batch);
          if (batch.next === null || batch.hasLargeReply) break;
          requests += batch.wasSlow ? SHARED_REQUESTS : Math.max(batch.requests, 1);
          // To give all the locks up costs a wake-up of another thread, so scripts share a time slice.
          if (store.keepsAllLocks ? isTimeSliceOver(store) : requests >= SHARED_REQUESTS) break;
        }
      } finally {
        if (usesStore) store.endBatch();
      }
    } catch (error) {
      for (let each = first; each !== batch.next; each = each.next!) each.abandon(context, error);
    }
    while (batch.isQueued) this.#dropFirst();
    return batch;
  }

  #runOne(batch: Batch): void {
    const { cluster, messaging: { post } } = this.context;
    batch.run(this.context);
    const logged = this.log?.written();
    const mailed = post.backlogGone();
    const relayed = cluster?.backlogGone();
    batch.clearance = (mailed ?? relayed) === undefined
      ? logged
      : Promise.all([logged, mailed, relayed]);
  }

  #dropFirst(): void {
    const batch = this.#first!;
    this.#first = batch.next;
    batch.next = null;
    batch.isQueued = false;
  }
}

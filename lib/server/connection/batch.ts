/** Runs a session over the input that it has, without any I/O. */

import { BufferLimitError } from "../../buffers/pool.ts";
import type { Input } from "../../buffers/input.ts";
import type { Output } from "../../buffers/output.ts";
import type { ClientConnection, Context } from "../../commands/context/context.ts";
import type { Lease } from "../../commands/cluster/lease.ts";
import { type Session, Step } from "../../protocols/protocol.ts";
import { isTimeSliceOver } from "../../commands/context/time_slice.ts";
import { Counter, NO_COMMAND } from "../../stats/counters.ts";
import { BrokenWriteError } from "../../store/mod.ts";

const { Close, Continue, NeedInput, Slow, Wait } = Step;

/** How often a batch checks its time slice. One step runs up to 16 short requests. */
const STEPS_PER_CLOCK_READ = 32;
const LARGE_REPLY_BYTES = 32 * 1024;

/**
 * The requests of one connection that are run in one go, and how that went. A batch ends when its
 * input runs out, its output is full or its time is up. A connection reuses one for all of its own.
 */
export class Batch {
  /** `Continue` when the output should be sent and the batch run again. */
  outcome: Step = NeedInput;
  /** How many requests the batch answered. Each piece of a long request counts as one. */
  requests = 0;
  /** Whether any of them may have taken long. */
  wasSlow = false;
  /** Whether the session has something to say that no request has asked for. */
  isWoken = false;
  /** Why the connection is to close, if the client is to be told. */
  failure: string | null = null;
  /** What the replies must wait for: the log, and room in other threads' mailboxes and on links to nodes. */
  clearance: Promise<unknown> | undefined = undefined;
  /** In a cluster: the lease that its requests were admitted under, which must outlast their replies. */
  lease: Lease | null = null;
  /** For the `BatchRunner`: whether it has yet to run, and the batch behind it. */
  isQueued = false;
  next: Batch | null = null;
  declare readonly session: Session;
  declare private readonly connection: ClientConnection;
  declare private readonly input: Input;
  declare private readonly output: Output;

  constructor(connection: ClientConnection, session: Session) {
    this.session = session;
    this.connection = connection;
    this.input = connection.input;
    this.output = connection.output;
  }

  get hasLargeReply(): boolean {
    return this.output.length + this.output.placedBytes >= LARGE_REPLY_BYTES;
  }

  /** Throws only `BrokenWriteError`. */
  run(context: Context): void {
    this.wasSlow = false;
    this.outcome = this.#runSteps(context);
    context.counters.showRunning(NO_COMMAND);
    if (context.topology !== null) this.lease = context.topology.lease.takeUse();
  }

  /** For a fault outside the session, after which none of the replies can be trusted. */
  abandon(context: Context, error: unknown): void {
    this.output.length = 0;
    this.#fail(context, error);
    this.outcome = Close;
  }

  #runSteps(context: Context): Step {
    const { input, output, session } = this;
    const { store, messaging: { waiters } } = context;
    let steps = 0;
    let intact = output.length;
    waiters.beginBatch();
    try {
      if (this.isWoken && this.#resume() === Close) return Close;
      if (input.isReady && (session.isHeld() || this.#lacksRoom(context))) return Wait;
      while (input.isReady) {
        const step = session.step();
        intact = output.length;
        if (waiters.hasReadyKeys) waiters.serve();
        if (step !== Continue && step !== Slow) return step;
        if (step === Slow) this.wasSlow = true;
        const readsClock = ++steps % STEPS_PER_CLOCK_READ === 0 || step === Slow;
        if (output.isFull || (readsClock && isTimeSliceOver(store))) break;
      }
      return input.isReady ? Continue : NeedInput;
    } catch (error) {
      output.length = intact;
      this.#fail(context, error);
      store.unlock();
      return Close;
    } finally {
      this.requests = session.endBatch(steps);
      store.prefetcher.clear();
      waiters.endBatch();
    }
  }

  #lacksRoom({ pool }: Context): boolean {
    return pool.isFull && pool.keeper?.holdsBack(this.connection.buffers) === true;
  }

  #resume(): Step {
    this.isWoken = false;
    return this.session.resume();
  }

  #fail({ counters, logger, store }: Context, error: unknown): void {
    const fault = store.abandon(error);
    if (fault instanceof BrokenWriteError) throw fault;
    counters.add(Counter.ServerErrors);
    this.failure = error instanceof BufferLimitError ? error.message : "internal error";
    if (error instanceof BufferLimitError) return;
    logger.error("a command failed", {
      cause: error instanceof Error ? `${error.stack}` : String(error),
    });
  }
}

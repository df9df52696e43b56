/** Runs a session over the input that it has, without any I/O. */

import { BufferLimitError } from "../protocols/buffers.ts";
import type { Input } from "../protocols/input.ts";
import type { Output } from "../protocols/output.ts";
import { type ClientConnection, type Context, type Session, Step } from "../protocols/protocol.ts";
import { Counter } from "../stats/counters.ts";

const { Close, Continue, NeedInput, Slow } = Step;

/** A batch ends when its output is full or after this long, so that others get their turn. */
const TIME_SLICE_MS = 2;
/** A step can be a run of 16 short requests. */
const STEPS_PER_CLOCK_READ = 32;
const LARGE_REPLY_BYTES = 32 * 1024;

/** One connection's work, and how its last run went. A `Turn` runs it. */
export class Batch {
  /** `Continue` when the output should be sent and the batch run again. */
  outcome: Step = NeedInput;
  /** Steps that did work, one that answered several requests counting for each. */
  steps = 0;
  /** Whether any of them may have taken long. */
  wasSlow = false;
  /** Why the connection is to close, if the client is to be told. */
  failure: string | null = null;
  /** What the replies must wait for, when there is a log. */
  logged: Promise<void> | undefined = undefined;
  /** For the `Turn`: whether it has yet to run, and the batch that waits behind it. */
  isWaiting = false;
  next: Batch | null = null;
  declare readonly session: Session;
  declare private readonly input: Input;
  declare private readonly output: Output;

  constructor({ input, output }: ClientConnection, session: Session) {
    this.session = session;
    this.input = input;
    this.output = output;
  }

  get hasLargeReply(): boolean {
    return this.output.length >= LARGE_REPLY_BYTES;
  }

  /** Call it between `Store.beginBatch` and `Store.endBatch`. */
  run(context: Context): void {
    this.wasSlow = false;
    this.outcome = this.#runSteps(context);
  }

  /** For a fault outside the session, after which none of the replies can be trusted. */
  abandon(context: Context, error: unknown): void {
    this.output.length = 0;
    this.failure = describeFailure(context, error);
    this.outcome = Close;
  }

  #runSteps(context: Context): Step {
    const { input, output, session } = this;
    let steps = 0;
    let intact = output.length;
    try {
      while (input.isReady) {
        const step = session.step();
        if (step === NeedInput || step === Close) return step;
        intact = output.length;
        if (step === Slow) this.wasSlow = true;
        const readsClock = ++steps % STEPS_PER_CLOCK_READ === 0 || step === Slow;
        if (
          output.isFull ||
          (readsClock && Date.now() - context.store.now > TIME_SLICE_MS)
        ) {
          return input.isReady ? Continue : NeedInput;
        }
      }
      return NeedInput;
    } catch (error) {
      output.length = intact;
      this.failure = describeFailure(context, error);
      context.store.unlock();
      return Close;
    } finally {
      this.steps = steps + (session.takeExtraRequests?.() ?? 0);
      context.store.prefetcher.clear();
    }
  }
}

function describeFailure({ counters, logger }: Context, error: unknown): string {
  counters.add(Counter.ServerErrors);
  if (error instanceof BufferLimitError) return error.message;
  logger.error("a command failed", {
    cause: error instanceof Error ? `${error.stack}` : String(error),
  });
  return "internal error";
}

/** Runs a session over the input that it has, without any I/O. */

import { BufferLimitError } from "../protocols/buffers.ts";
import { type Client, type Context, type Session, Step } from "../protocols/protocol.ts";
import { Counter } from "../stats/counters.ts";

const { Close, Continue, NeedInput, Slow } = Step;

/**
 * Past this much output the batch ends, so a client that does not read stalls only itself. It leaves
 * room for one more reply in a buffer of 128 KiB.
 */
const HIGH_WATER_BYTES = 112 * 1024;
/** A batch also ends after this long, so that other clients get their turn. */
const TIME_SLICE_MS = 2;
const STEPS_PER_CLOCK_READ = 64;

export class Batch {
  /** Steps that did work in the last run. */
  steps = 0;
  /** Why the last run closed the connection, if the client is to be told. */
  failure: string | null = null;

  /** Returns `Continue` when the output should be sent and the batch run again. */
  run(context: Context, { input, output }: Client, session: Session): Step {
    let steps = 0;
    let intact = output.length;
    context.store.beginBatch();
    try {
      while (input.isReady) {
        const step = session.step();
        if (step === NeedInput || step === Close) return step;
        intact = output.length;
        const readsClock = ++steps % STEPS_PER_CLOCK_READ === 0 || step === Slow;
        if (
          intact >= HIGH_WATER_BYTES ||
          (readsClock && Date.now() - context.store.now > TIME_SLICE_MS)
        ) {
          return input.isReady ? Continue : NeedInput;
        }
      }
      return NeedInput;
    } catch (error) {
      output.length = intact;
      this.failure = describeFailure(context, error);
      return Close;
    } finally {
      this.steps = steps;
      context.store.endBatch();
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

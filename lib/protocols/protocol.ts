/** The contract between the connection loop, which does all the I/O, and a wire protocol. */

import type { Input } from "../buffers/input.ts";
import type { ProtocolName } from "../stats/counters.ts";
import type { ClientConnection, Context } from "../commands/context/context.ts";

export const Step = {
  /** Did some work; call again. */
  Continue: 0,
  /** Can do nothing until more bytes arrive. */
  NeedInput: 1,
  /** Send what is in the output, then close. */
  Close: 2,
  /** As `Continue`, after work that may have taken long: others may be due their turn. */
  Slow: 3,
  /** Can do nothing until the connection is woken. */
  Wait: 4,
} as const;
export type Step = (typeof Step)[keyof typeof Step];

/** Ends a step that can do nothing until the input holds `count` bytes. */
export function awaitBytes(input: Input, count: number): Step {
  input.need(count);
  return Step.NeedInput;
}

/** One connection's state in its protocol. `PlainSession` is enough for one that only answers requests. */
export interface Session {
  // A batch calls these, in this order.

  /** After `wake`, and between whole replies: writes what it was woken for. May return `Close`. */
  resume(): Step;
  /** Whether all of the batch's requests have to wait, in which case it will be woken. */
  isHeld(): boolean;
  /**
   * Handles one request, a run of short ones, or one piece of a long one. Between steps the loop may
   * send the output and wait for the client, so a step leaves nothing locked, and a reply that comes
   * in pieces takes bounded memory. A step that throws has its output dropped, and its connection
   * gets an error and is closed.
   */
  step(): Step;
  /** Reports whatever was slow, and returns how many requests those steps answered. */
  endBatch(steps: number): number;

  // The connection asks these between batches.

  /** True from the start when the default user needs no password. */
  readonly isAuthenticated: boolean;
  /** Whether work is under way that has no bytes left in the input; a shutdown waits for it. */
  readonly isBusy: boolean;
  /** Whether it waits in a blocking command. Any other `Wait` is the server holding a request back. */
  readonly isBlocked: boolean;
  /** Whether it is blocked or subscribed, and so silent on purpose. */
  readonly awaitsEvents: boolean;
  /** Whether `wake` may be called before its client sends anything more. */
  readonly mayBeWoken: boolean;
  /** Updates the buffer sizes that CLIENT LIST shows. Called after a write, and while one waits. */
  showBuffers(): void;
  /** For a shutdown: gives up any wait that has not already been answered. */
  stopWaiting(): void;
  close(): void;
}

export interface Protocol {
  readonly name: ProtocolName;
  /** Lower-case command names, in the order of their counters. */
  readonly commands: readonly string[];
  /** Prepares one thread, and returns what opens a session on it. Only RESP lists its clients. */
  start(context: Context, clientTable: SharedArrayBuffer): (client: ClientConnection) => Session;
  /** The error reply sent before the server closes a connection; `cause` is one line of ours. */
  farewell(cause: string): Uint8Array;
}

/** The `cause` of a farewell at `max-connections`. */
export const MAX_CONNECTIONS_REACHED = "max connections reached";

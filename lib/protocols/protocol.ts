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

export const NO_GUESS = -1;

export interface Session {
  /**
   * Handles one request, a run of short ones, or one piece of a long one. Between steps the loop may
   * send the output and wait for the client, so a step leaves nothing locked, and a reply that comes
   * in pieces takes bounded memory. A step that throws has its output dropped, and its connection
   * gets an error and is closed.
   */
  step(): Step;
  /**
   * The hash of the key that the next request seems to name, or `NO_GUESS`, for the store to fetch
   * beside other connections' keys. It changes nothing and never throws; a wrong guess does no harm.
   */
  guessKeyHash?(): number;
  /** How many requests have shared a step with an earlier one since the last call. */
  takeExtraRequests?(): number;
  /** True from the start when no token is set. */
  readonly authenticated: boolean;
  /** Whether work is under way that has no bytes left in the input; a shutdown waits for it. */
  readonly busy?: boolean;
  /** Before a batch: whether all of its requests have to wait, in which case it will be woken. */
  isHeld(): boolean;
  /** Whether it reports its slow commands to the `CommandTimer`. Otherwise its batches are timed. */
  readonly timesItself?: boolean;
  /** Whether it is blocked or subscribed: silent on purpose, and of no use once its client has left. */
  readonly awaitsEvents?: boolean;
  /** Whether `wake` may be called before its client sends anything more. */
  readonly mayBeWoken?: boolean;
  /** After `wake`, and between whole replies: writes what it was woken for. May return `Close`. */
  resume?(): Step;
  /** Its replies have gone, or are waiting for the client: a time to publish what its buffers hold. */
  showBuffers?(): void;
  /** For a shutdown: gives up any wait that has not already been answered. */
  stopWaiting?(): void;
  close?(): void;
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

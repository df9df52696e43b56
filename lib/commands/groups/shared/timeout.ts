/** The timeouts of commands that wait, in milliseconds. 0 is for ever. */

import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError } from "../../errors.ts";

const MAX_DEADLINE_MS = 2 ** 63;

/** Reads whole milliseconds. */
export function readTimeoutMs(call: CommandCall, index: number): number {
  return checked(call, call.integer(index, "ERR timeout is not an integer or out of range"));
}

/** Reads seconds, which may have a fraction. */
export function readTimeoutSecondsAsMs(call: CommandCall, index: number): number {
  const timeoutMs = Math.ceil(
    call.double(index, "ERR timeout is not a float or out of range") * 1000,
  );
  // Redis converts to a 64-bit integer, which makes anything larger negative.
  return checked(call, timeoutMs >= MAX_DEADLINE_MS ? -1 : timeoutMs);
}

function checked({ store }: CommandCall, timeoutMs: number): number {
  if (timeoutMs < 0) throw new CommandError("ERR timeout is negative");
  if (timeoutMs + store.now >= MAX_DEADLINE_MS) {
    throw new CommandError("ERR timeout is out of range");
  }
  return timeoutMs;
}

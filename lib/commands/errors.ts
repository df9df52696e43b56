/** Error replies, worded as Redis words them. */

import { Slice } from "../memory/bytes.ts";
import { PatternTooLongError } from "../memory/glob.ts";
import { type Refusal, StoreError } from "../store/mod.ts";
import { BufferLimitError } from "../buffers/pool.ts";

/**
 * Becomes a command's whole reply, in place of anything it has written. The message starts with its
 * code, and has one character for each byte.
 */
export class CommandError extends Error {}

/** The client has broken the framing, so its connection is closed. */
export class ProtocolError extends CommandError {
  constructor(cause: string) {
    super(`ERR Protocol error: ${cause}`);
  }
}

export const SYNTAX_ERROR = "ERR syntax error";
const WRONG_TYPE = "WRONGTYPE Operation against a key holding the wrong kind of value";
export const NO_SUCH_KEY = "ERR no such key";
export const NOT_AN_INTEGER = "ERR value is not an integer or out of range";
export const NOT_A_FLOAT = "ERR value is not a valid float";
export const NOT_POSITIVE = "ERR value is out of range, must be positive";
export const INDEX_OUT_OF_RANGE = "ERR index out of range";
export const INTEGER_OVERFLOW = "ERR increment or decrement would overflow";
export const FLOAT_OVERFLOW = "ERR increment would produce NaN or Infinity";
export const BUSY =
  "BUSY Redis is busy running a script. You can only call SCRIPT KILL or SHUTDOWN NOSAVE.";
export const CLUSTER_DOWN = "CLUSTERDOWN The cluster is down";
export const NO_AUTH = "NOAUTH Authentication required.";

/** How much of a client's text an error repeats. */
export const QUOTED_BYTES = 128;

const REFUSAL_CODES: Record<Exclude<Refusal, "wrong-type">, string> = {
  "key-too-long": "ERR",
  "value-too-large": "ERR",
  "out-of-memory": "OOM",
  "log-failing": "MISCONF",
  "dump-failing": "MISCONF",
  "read-only": "READONLY",
  "no-replicas": "NOREPLICAS",
};

export function transactionDiscarded(cause: string): CommandError {
  return new CommandError(`EXECABORT Transaction discarded because of: ${cause}`);
}

export function notInCluster(command: string): CommandError {
  return new CommandError(`ERR ${command} is not allowed in cluster mode`);
}

export function wrongArity(command: string): CommandError {
  return new CommandError(`ERR wrong number of arguments for '${command}' command`);
}

/** A client's argument for use in an error: cut short, and at its first zero byte as in Redis. */
export function quote(text: Slice, maxBytes = QUOTED_BYTES): string {
  return headOf(text, maxBytes).split("\0", 1)[0];
}

/** The start of a client's argument, with one character for each byte. */
export function headOf({ region, start, length }: Slice, maxBytes: number): string {
  return new Slice().point(region, start, Math.min(length, maxBytes)).toLatin1();
}

/** Whether it becomes an error reply. Anything else that is thrown is a fault of ours. */
export function isRefusal(error: unknown): boolean {
  return error instanceof CommandError || error instanceof StoreError ||
    error instanceof BufferLimitError || error instanceof PatternTooLongError;
}

/** The reply to a refusal. Anything else that was thrown is a fault of ours, and is thrown again. */
export function describeError(error: unknown): string {
  if (error instanceof CommandError) return error.message;
  if (error instanceof BufferLimitError || error instanceof PatternTooLongError) {
    return `ERR ${error.message}`;
  }
  if (!(error instanceof StoreError)) throw error;
  if (error.refusal === "wrong-type") return WRONG_TYPE;
  return `${REFUSAL_CODES[error.refusal]} ${Slice.of(error.message).toLatin1()}`;
}

/** Whether the server's limits or its disk are the cause, rather than the request. */
export function isServerError(error: unknown): boolean {
  return error instanceof StoreError
    ? error.refusal !== "wrong-type" && error.refusal !== "key-too-long"
    : error instanceof BufferLimitError;
}

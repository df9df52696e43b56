import type { EndCause } from "../stats/script_status.ts";

/** A script's failure, as its client is told. The message starts with a code such as `ERR`. */
export class ScriptError extends Error {}

/** The server has ended the script, in a way that it cannot catch. */
export class EndedError extends ScriptError {
  readonly reason: EndCause;

  constructor(reason: EndCause, message: string) {
    super(message);
    this.reason = reason;
  }
}

/**
 * The interpreter cannot go on with a script that has written. The thread must end without committing
 * its unit, so that the log brings back the data as it was before the script.
 */
export class HalfDoneError extends Error {}

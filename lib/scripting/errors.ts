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
 * A script that has written and will not end. It can be neither finished nor undone, so the thread
 * must end without committing its unit.
 */
export class RunawayError extends Error {}

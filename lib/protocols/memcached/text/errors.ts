/** Error replies. Clients match on some of them, so the words are memcached's where it has any. */

import { AccessError } from "../../../commands/admission/rule.ts";
import type { CommandError } from "../../../commands/errors.ts";
import { StoreError } from "../../../store/mod.ts";
import { causeOf } from "../refusal.ts";

/** Refuses a request. The message is the whole reply line. */
export class ReplyError extends Error {
  constructor(line: string, readonly closes = false) {
    super(line);
  }
}

export const BAD_FORMAT = "bad command line format";
export const NOT_NUMERIC = "cannot increment or decrement non-numeric value";

export function clientError(cause: string, closes = false): ReplyError {
  return new ReplyError(`CLIENT_ERROR ${cause}`, closes);
}

/** For an unknown command, or a wrong number of arguments. */
export function unknownCommand(): ReplyError {
  return new ReplyError("ERROR");
}

export function wordRefusal(error: StoreError | CommandError): string {
  if (!(error instanceof StoreError)) {
    return `${error instanceof AccessError ? "CLIENT" : "SERVER"}_ERROR ${error.message}`;
  }
  if (error.refusal === "wrong-type") return `CLIENT_ERROR ${causeOf(error)}`;
  if (error.refusal === "value-too-large") return "SERVER_ERROR object too large for cache";
  if (error.refusal === "out-of-memory") return "SERVER_ERROR out of memory storing object";
  return `SERVER_ERROR ${causeOf(error)}`;
}

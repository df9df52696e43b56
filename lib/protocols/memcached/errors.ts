/** Error replies. Clients match on some of them, so the words are memcached's where it has any. */

import type { StoreError } from "../../store/mod.ts";

/** Refuses a request. The message is the whole reply line. */
export class ReplyError extends Error {
  constructor(line: string, readonly closes = false) {
    super(line);
  }
}

export const BAD_FORMAT = "bad command line format";
export const TOO_LARGE = "SERVER_ERROR object too large for cache";

export function clientError(cause: string, closes = false): ReplyError {
  return new ReplyError(`CLIENT_ERROR ${cause}`, closes);
}

/** For an unknown command, or a wrong number of arguments. */
export function unknownCommand(): ReplyError {
  return new ReplyError("ERROR");
}

export function wordRefusal({ refusal, message }: StoreError): string {
  if (refusal === "wrong-type") return "CLIENT_ERROR wrong type";
  if (refusal === "value-too-large") return TOO_LARGE;
  if (refusal === "out-of-memory") return "SERVER_ERROR out of memory storing object";
  return `SERVER_ERROR ${message}`;
}

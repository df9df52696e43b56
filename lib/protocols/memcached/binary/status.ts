/** How the binary protocol says that a request failed. The words are memcached's where it has any. */

import { Slice } from "../../../memory/bytes.ts";
import { AccessError } from "../../../commands/admission/rule.ts";
import type { CommandError } from "../../../commands/errors.ts";
import { StoreError } from "../../../store/mod.ts";
import { causeOf } from "../refusal.ts";

export const Status = {
  Done: 0x00,
  NotFound: 0x01,
  Exists: 0x02,
  TooLarge: 0x03,
  Invalid: 0x04,
  NotStored: 0x05,
  NotNumeric: 0x06,
  AuthFailure: 0x20,
  AuthContinue: 0x21,
  UnknownCommand: 0x81,
  OutOfMemory: 0x82,
  NotSupported: 0x83,
  TemporaryFailure: 0x86,
} as const;
export type Status = (typeof Status)[keyof typeof Status];

/** A reply's status, and the text that is its value. */
export interface Failure {
  readonly status: Status;
  readonly text: Slice;
}

function failure(status: Status, text: string): Failure {
  return { status, text: Slice.of(text) };
}

export const NOT_FOUND: Failure = failure(Status.NotFound, "Not found");
export const EXISTS: Failure = failure(Status.Exists, "Data exists for key.");
export const NOT_STORED: Failure = failure(Status.NotStored, "Not stored.");

/** Refuses a request that is at fault, as opposed to one whose condition is not met. */
export class StatusError extends Error {
  declare readonly failure: Failure;

  constructor(status: Status, text: string, readonly closes = false) {
    super(text);
    this.failure = failure(status, text);
  }
}

export function unknownCommand(): StatusError {
  return new StatusError(Status.UnknownCommand, "Unknown command");
}

export function authFailure(): StatusError {
  return new StatusError(Status.AuthFailure, "Auth failure.", true);
}

/** A client that frames a request wrongly cannot be followed any further. */
export function malformed(cause: string): StatusError {
  return new StatusError(Status.Invalid, `Invalid arguments: ${cause}`, true);
}

/** None is `NotStored`, which clients take for an ordinary answer and do not report. */
export function wordRefusal(error: StoreError | CommandError): Failure {
  if (!(error instanceof StoreError)) {
    const status = error instanceof AccessError ? Status.AuthFailure : Status.TemporaryFailure;
    return failure(status, error.message);
  }
  const { refusal } = error;
  if (refusal === "value-too-large") return failure(Status.TooLarge, "Too large.");
  if (refusal === "out-of-memory") return failure(Status.OutOfMemory, "Out of memory");
  if (refusal === "wrong-type") return failure(Status.Invalid, causeOf(error));
  const isLasting = refusal === "read-only";
  return failure(isLasting ? Status.NotSupported : Status.TemporaryFailure, causeOf(error));
}

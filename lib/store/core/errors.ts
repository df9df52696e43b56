import { messageOf } from "../../base/errors.ts";

/** Why the store refused. Each protocol words these in its own way. */
export type Refusal =
  | "wrong-type"
  | "key-too-long"
  | "value-too-large"
  | "out-of-memory"
  | "log-failing"
  | "dump-failing"
  | "read-only"
  | "no-replicas";

/** Thrown before anything has changed. The message names the cause and any setting to raise. */
export class StoreError extends Error {
  constructor(readonly refusal: Refusal, message: string) {
    super(message);
  }
}

/** A write failed part of the way through, so memory cannot be trusted. The process must end. */
export class BrokenWriteError extends Error {
  constructor(cause: unknown) {
    super(
      `Cannot go on after a fault in the middle of a write, none of which was logged: ${
        messageOf(cause)
      }`,
      { cause },
    );
  }
}

/** Why the store refused. Each protocol words these in its own way. */
export type Refusal =
  | "wrong-type"
  | "key-too-long"
  | "value-too-large"
  | "out-of-memory"
  | "log-failing";

/** Thrown before anything has changed. The message names the cause and any setting to raise. */
export class StoreError extends Error {
  constructor(readonly refusal: Refusal, message: string) {
    super(message);
  }
}

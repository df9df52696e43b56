/** What both protocols make of an error that stops a command. */

import type { Store, StoreError } from "../../store/mod.ts";
import { BufferLimitError } from "../../buffers/pool.ts";

/** For the refusals that memcached has no words for. */
export function causeOf({ refusal, message }: StoreError): string {
  if (refusal === "wrong-type") return "wrong type";
  if (refusal === "read-only") return "this server is a read-only replica: write to its primary";
  if (refusal === "no-replicas") return "fewer replicas than min-replicas-to-write are connected";
  return message;
}

/**
 * What a step throws for an error that is no refusal. A reply is written after its change is whole,
 * so one that is too long costs only the connection. Anything else may have left a write half done.
 */
export function faultOf(error: unknown, store: Store): unknown {
  return error instanceof BufferLimitError ? error : store.abandon(error);
}

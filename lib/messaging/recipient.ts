/** A client, as messaging sees it. Its protocol puts what it is told into words. */

import type { Slice } from "../memory/bytes.ts";
import type { Publication } from "./publication.ts";

export const WaitOutcome = { Served: 0, TimedOut: 1, Unblocked: 2, RoleChanged: 3 } as const;
export type WaitOutcome = (typeof WaitOutcome)[keyof typeof WaitOutcome];

/** Any of these may be called under the store's locks, so none may use the store or throw. */
export interface Recipient {
  /** Unique across the threads. */
  readonly id: number;
  receive(publication: Publication): void;
  /** Keys that it may have cached, named in Latin-1, have changed; null stands for every key. */
  invalidate(keys: readonly string[] | null): void;
  /** It has been taken off the list of waiters. `reply` is empty unless it was served. */
  endWait(outcome: WaitOutcome, reply: Slice): void;
  /** A shard channel that it listens to is no longer served here. */
  loseShardChannel(name: string): void;
  /** Mail that it might have wanted was dropped. */
  missMail(): void;
  kill(): void;
}

/** Where a client is reached. */
export interface ClientAddress {
  readonly thread: number;
  readonly id: number;
}

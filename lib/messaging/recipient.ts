/** A client, as messaging sees it. Its protocol puts what it is told into words. */

import type { Slice } from "../memory/bytes.ts";

export const SubscriptionKind = {
  Channel: 0,
  Pattern: 1,
  ShardChannel: 2,
  Monitor: 3,
} as const;
export type SubscriptionKind = (typeof SubscriptionKind)[keyof typeof SubscriptionKind];

/** A message on its way to the subscribers of one name. It is valid only while they are told. */
export interface Publication {
  /** Differs from the one before, so that a protocol can encode it once for all subscribers. */
  serial: number;
  kind: SubscriptionKind;
  /** The pattern that matched, one character for each byte. */
  pattern: string;
  channel: Slice;
  payload: Slice;
}

export const WaitOutcome = { Served: 0, TimedOut: 1, Unblocked: 2, RoleChanged: 3 } as const;
export type WaitOutcome = (typeof WaitOutcome)[keyof typeof WaitOutcome];

/** Any of these may be called under the store's locks, so none may use the store or throw. */
export interface Recipient {
  /** Unique across the threads. */
  readonly id: number;
  receive(publication: Publication): void;
  /** A key that it may have cached has changed; null stands for every key. */
  invalidate(key: Slice | null): void;
  /** It has been taken off the list of waiters. `reply` is empty unless it was served. */
  endWait(outcome: WaitOutcome, reply: Slice): void;
  /** Mail that it might have wanted was dropped. */
  missMail(): void;
  kill(): void;
}

/** Where a client is reached. */
export interface ClientAddress {
  readonly thread: number;
  readonly id: number;
}

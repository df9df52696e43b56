/**
 * What clients are told without asking, on whichever thread they are: published messages, keyspace
 * events, the end of a blocking command's wait, and invalidations. It knows no wire format.
 *
 *   store ── changes ──► messaging ──► post office ──► mailbox of a thread ──► recipient
 */

export { EventClass, type KeyspaceEvents } from "./events.ts";
export { Messaging, type MessagingMemory, reserveMessaging } from "./messaging.ts";
export { type Publication, SubscriptionKind } from "./publication.ts";
export { type ClientAddress, type Recipient, WaitOutcome } from "./recipient.ts";
export { NO_CLIENT, type Tracker } from "./tracking.ts";
export { type Waiter, WAITER_TABLE_BYTES } from "./blocking/waiter_table.ts";
export type { AwaitedKeys, RequestRunner } from "./blocking/waiters.ts";

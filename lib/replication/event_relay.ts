/**
 * Keyspace events on a replica. It gets effects, which do not say what command made them. So it tells
 * its primary which classes it raises, and the primary sends those events along as messages:
 *
 *   kind: EVENT_MESSAGE    channel: the key's name    message: "class database event"
 */

import { Slice } from "../memory/bytes.ts";
import { EventClass, type KeyspaceEvents } from "../messaging/mod.ts";
import type { Node } from "./node.ts";

/** No `SubscriptionKind` has this number. */
export const EVENT_MESSAGE = 0x80;

/** A replica's own store raises these. */
const LOCAL_CLASSES = EventClass.New | EventClass.KeyMiss;

/** The classes that a replica needs of its primary, for itself and for its own replicas. */
export function wantedClasses(node: Node, events: KeyspaceEvents): number {
  return (events.classes | node.replicas.eventClasses[0]) & ~LOCAL_CLASSES;
}

/** Has this thread send the events that the replicas have asked for. */
export function relayEvents(node: Node, events: KeyspaceEvents): void {
  events.relay(node.replicas.eventClasses, (eventClass, event, { database, name }) => {
    if (!node.hasStream) return;
    node.stream.publish(EVENT_MESSAGE, name, Slice.ofLatin1(`${eventClass} ${database} ${event}`));
  });
}

export function raiseRelayed(events: KeyspaceEvents, name: Slice, message: Slice): void {
  const [eventClass, database, event] = message.toLatin1().split(" ");
  events.raise(Number(eventClass) as EventClass, event, { database: Number(database), name });
}

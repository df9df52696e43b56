/** Closes another client, on whichever thread it is. */

import type { Messaging } from "../../messaging/mod.ts";
import { type ClientRecord, Field } from "./client_table.ts";

/** On return the victim is off the list, and can be given no element. Its thread then closes it. */
export function killClient(messaging: Messaging, victim: ClientRecord): void {
  const { address, waiter } = victim;
  victim.fields[Field.KilledId] = address.id;
  if (waiter !== null) messaging.waiters.cancel(waiter);
  messaging.kill(address);
}

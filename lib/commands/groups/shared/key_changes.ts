/** Changes that commands of several groups make to a key of any type, with their events. */

import { EventClass } from "../../../messaging/mod.ts";
import { type Key, NEVER } from "../../../store/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";

/** Returns whether the key existed. */
export function deleteKey({ events }: CommandCall, key: Key): boolean {
  const existed = key.remove();
  if (existed) events.notify(EventClass.Generic, "del", key);
  return existed;
}

/** Sets or clears the deadline of the call's key, which exists. One that has passed deletes it. */
export function changeDeadline(call: CommandCall, deadline: number): void {
  if (call.store.isPast(deadline)) {
    deleteKey(call, call.key);
    return;
  }
  call.key.setDeadline(deadline);
  call.notify(EventClass.Generic, deadline === NEVER ? "persist" : "expire");
}

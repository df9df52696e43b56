/**
 * Keeps a write from taking an element that is due to a blocked client. The thread that fills a key
 * unlocks it before it serves the key's waiters. A write that gets the lock in between gives it back,
 * and is held for a turn of the event loop.
 */

import type { CommandCall } from "./command_call.ts";
import { holdForTurn } from "./turn_hold.ts";

/** For a request whose shards are locked, while `areOwedElements`. Throws `HELD` if it has to be held. */
export function letWaitersGoFirst(call: CommandCall, mayUseAnyKey: boolean): void {
  if (call.mayWait && (mayUseAnyKey || namesAwaitedKey(call))) holdForTurn(call.client.connection);
}

function namesAwaitedKey(
  { keys, keyCount, context: { messaging: { waiters } } }: CommandCall,
): boolean {
  for (let index = 0; index < keyCount; index++) {
    if (waiters.haveClaimTo(keys[index])) return true;
  }
  return false;
}

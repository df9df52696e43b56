/**
 * Keeps a write from taking an element that is due to a blocked client. The thread that fills a key
 * unlocks it before it serves the key's waiters. A write that gets the lock in between gives it back,
 * and is held for a turn of the event loop.
 */

import { nextTurn } from "../../base/timers.ts";
import type { CommandCall } from "./command_call.ts";

/** Thrown under a request's locks, before it has done anything, to have it held. */
export const WAITERS_FIRST = Symbol("waiters first");

/** For a request whose shards are locked, while `areOwedElements`. Throws `WAITERS_FIRST` if it has to be held. */
export function letWaitersGoFirst(call: CommandCall, mayUseAnyKey: boolean): void {
  if (!call.mayWait || !(mayUseAnyKey || namesAwaitedKey(call))) return;
  const { connection } = call.client;
  nextTurn().then(() => connection.wake());
  throw WAITERS_FIRST;
}

function namesAwaitedKey(
  { keys, keyCount, context: { messaging: { waiters } } }: CommandCall,
): boolean {
  for (let index = 0; index < keyCount; index++) {
    if (waiters.haveClaimTo(keys[index])) return true;
  }
  return false;
}

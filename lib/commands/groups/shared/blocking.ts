/** What the blocking pops of lists and sorted sets have in common. */

import type { Key, ValueType } from "../../../store/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";

/**
 * The key to pop from. When there is none, or others have a claim to it, this blocks the client and
 * returns null. The candidates are the first `keyCount` of the call's keys.
 */
export function awaitKey(
  call: CommandCall,
  type: ValueType,
  timeoutMs: number,
  keyCount = call.keyCount,
): Key | null {
  const { keys } = call;
  for (let index = 0; index < keyCount; index++) {
    const key = keys[index];
    if (!(call.isRetry ? isReady(key, type, call.readyKey) : key.holds(type))) continue;
    // Another thread has just filled the key, and has yet to serve those who were waiting.
    if (call.mayWait && call.context.messaging.waiters.areQueuedFor(key, type)) break;
    return key;
  }
  call.block({ keys, keyCount, type, timeoutMs });
  return null;
}

/** A waiter is not troubled by what has become of its other keys. */
function isReady(key: Key, type: ValueType, ready: Key | null): boolean {
  return (ready?.name.equals(key.name) ?? true) && key.exists() && key.type === type;
}

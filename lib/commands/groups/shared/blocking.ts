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
  if (call.isRetry && !hasReadyKey(call, type, keyCount)) return null;
  for (let index = 0; index < keyCount; index++) {
    const key = keys[index];
    if (!key.holds(type)) continue;
    // Another thread has just filled the key, and has yet to serve those who were waiting.
    if (call.mayWait && call.context.messaging.waiters.areQueuedFor(key, type)) break;
    return key;
  }
  call.block({ keys, keyCount, type, timeoutMs });
  return null;
}

/** A waiter's request runs again only once the key that has changed can answer it. */
function hasReadyKey({ keys, readyKey }: CommandCall, type: ValueType, keyCount: number): boolean {
  return keys.some((key, index) =>
    index < keyCount && (readyKey?.name.equals(key.name) ?? true) && key.exists() &&
    key.type === type
  );
}

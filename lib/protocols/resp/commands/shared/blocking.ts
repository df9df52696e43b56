/** What the blocking pops of lists and sorted sets have in common. */

import type { Key, ValueType } from "../../../../store/mod.ts";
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
  const keys = call.keys.slice(0, keyCount);
  const key = call.isRetry
    ? readyAmong(keys, type, call.readyKey)
    : keys.find((key) => key.holds(type));
  // Another thread has just filled the key, and has yet to serve those who were waiting.
  const wouldJumpQueue = key !== undefined && call.mayWait &&
    call.context.messaging.waiters.areQueuedFor(key, type);
  if (key !== undefined && !wouldJumpQueue) return key;
  call.block({ keys, type, timeoutMs });
  return null;
}

/** A waiter is not troubled by what has become of its other keys. */
function readyAmong(keys: readonly Key[], type: ValueType, ready: Key | null): Key | undefined {
  return keys.find((key) =>
    (ready?.name.equals(key.name) ?? true) && key.exists() && key.type === type
  );
}

/** Tells whether a key has changed, at no cost to the writes that nobody watches. */

import type { Key } from "../core/key.ts";

/** A key's state at one moment. */
export interface Sighting {
  /** 0 when the key was missing. */
  readonly version: number;
  readonly deadline: number;
  readonly creations: number;
}

export function sight(key: Key): Sighting {
  return {
    version: key.exists() ? key.version : 0,
    deadline: key.keptDeadline(),
    creations: key.shard.creations.count,
  };
}

/**
 * Never misses a change. A key that was and is missing may have come and gone in between, so it also
 * counts as changed once its shard has created more keys than it remembers.
 */
export function changedSince(key: Key, sighting: Sighting): boolean {
  if (key.exists()) {
    // An element that has expired is hidden before its removal gives the key a new version.
    return key.version !== sighting.version || key.deadline !== sighting.deadline ||
      key.store.isPast(key.shard.elementExpiry.firstOf(key));
  }
  return sighting.version !== 0 ||
    key.shard.creations.mayInclude(key.fingerprint, sighting.creations);
}

/**
 * How far the store has come in a Redis primary's stream. It is an entry of the store's registry, so it
 * reaches the log in the same unit as the commands that it counts, and a restart can resume from it.
 */

import { register, type Store } from "../../store/mod.ts";
import { FOLLOWER_ENTRIES } from "../../wal/mod.ts";

const ENTRY = `${FOLLOWER_ENTRIES}redis`;

export interface Position {
  historyId: string;
  offset: number;
  /** The one that the stream has selected, which a resumed stream does not repeat. */
  database: number;
}

/** Null while the store is no exact copy as of any offset. */
export function readPosition(store: Store): Position | null {
  const bytes = store.registry.get(ENTRY);
  return bytes && JSON.parse(new TextDecoder().decode(bytes));
}

/** Every shard must be locked. */
export function writePosition(store: Store, position: Position | null): void {
  register(store, ENTRY, position && new TextEncoder().encode(JSON.stringify(position)));
}

/** How the store reports to the log and to the ops plane, neither of which it imports. */

import type { Slice } from "../../memory/bytes.ts";
import type { Key } from "./key.ts";

/**
 * Receives one change to a collection. The type that defines `operation` (0 to 255) says what the
 * rest mean. Applying the same edits to the same collection always gives the same result.
 */
export type EditSink = (
  key: Key,
  operation: number,
  first: number,
  second: number,
  element: Slice,
  value: Slice,
) => void;

/** Stands for every database in a flush. */
export const ALL_DATABASES = -1;

/** Told of every change as an effect, in order, while the shard is still locked. */
export interface Journal {
  /** Why writes cannot be taken now, or null. Asked once per unit, before its first write. */
  refusal(): string | null;
  /** The key now holds a string: read it, its deadline, flags and marks from `key`. */
  put(key: Key): void;
  /** `patchString` wrote `bytes` at `offset`. */
  patch(key: Key, offset: number, bytes: Slice): void;
  /** A collection changed; its type's `apply` repeats the change, creating or emptying the key as needed. */
  edit: EditSink;
  /** The key's deadline or marks changed: read them from `key`. */
  annotate(key: Key): void;
  /** The key is about to go, for whatever reason: deleted, expired, evicted or emptied. */
  remove(key: Key): void;
  /** A database, or `ALL_DATABASES`, was emptied. Every shard is locked. */
  flush(database: number): void;
  /** Database 0 is to be emptied at this time, or `NEVER`. Every shard is locked. */
  scheduleFlush(deadline: number): void;
  /** Ends a unit: everything since the last commit stands or falls together. May be empty. */
  commit(): void;
}

/** Watches traffic, while the key's shard is locked. It must be quick and change nothing. */
export interface Observer {
  hit(key: Key): void;
  missed(key: Key): void;
  written(key: Key): void;
  /** The key is about to go, to make room. */
  evicted(key: Key): void;
}

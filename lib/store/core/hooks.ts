/** How the store reports to the log, to messaging and to the ops plane, none of which it imports. */

import type { Slice } from "../../memory/bytes.ts";
import type { Edit } from "./edit.ts";
import type { Key } from "./key.ts";

/** Stands for every database in a flush. */
export const ALL_DATABASES = -1;

/** Told of every change as an effect, in order, while the shard is still locked. */
export interface Journal {
  /** False while it drops every effect, so that one that takes work to word can be left out. */
  readonly isWanted?: boolean;
  /** Why writes cannot be taken now, or null. Asked once per unit, before its first write. */
  refusal(): string | null;
  /** The key now holds a string: read it, its deadline, flags and marks from `key`. */
  put(key: Key): void;
  /** `patchString` wrote `bytes` at `offset`. `isNew` says that this created the key. */
  patch(key: Key, offset: number, bytes: Slice, isNew: boolean): void;
  /** Part of the value changed. `isNew` says that this edit created the key. */
  edit(key: Key, edit: Edit, isNew: boolean): void;
  /**
   * A large collection is about to pass, with its deadline, from `source` to the missing `target`;
   * `moveKey` repeats that. A journal that returns false is told of every element instead.
   */
  move?(source: Key, target: Key): boolean;
  /** Two databases changed places; `swapDatabases` repeats that. Every shard is locked. */
  swap?(first: number, second: number): void;
  /** The key's deadline or marks changed: read them from `key`. */
  annotate(key: Key): void;
  /** The key is about to go, for whatever reason: deleted, expired, evicted or emptied. */
  remove(key: Key): void;
  /** A database, or `ALL_DATABASES`, was emptied. Every shard is locked. */
  flush(database: number): void;
  /** Database 0 is to be emptied at this time, or `NEVER`. Every shard is locked. */
  scheduleFlush(deadline: number): void;
  /** An entry of the registry was set or, with null, removed. Every shard is locked. */
  register?(name: string, value: Uint8Array | null): void;
  /** Ends a unit: everything since the last commit stands or falls together. May be empty. */
  commit(): void;
}

/** Keeps, for the snapshot under way, the values that writes are about to change or remove. */
export interface Preserver {
  /**
   * The key exists, and is as it was at the snapshot's moment, when its database had this number. A
   * write to it or to another key is under way, so this must only read the key, and never throw.
   */
  preserve(key: Key, database: number): void;
}

/** Watches traffic, while the key's shard is locked. It must be quick and change nothing. */
export interface Observer {
  hit(key: Key): void;
  missed(key: Key): void;
  written(key: Key): void;
  /** The key is about to go, to make room. */
  evicted(key: Key): void;
  /** An estimate of the key's recent hits and writes, on all threads. 0 unless it stands out. */
  usesOf?(key: Key): number;
}

/**
 * Why a key goes. A collection is "emptied" when a command takes its last element, and has "lapsed" when
 * all its elements have expired.
 */
export type RemovalCause = "deleted" | "emptied" | "expired" | "lapsed" | "evicted";

/** Told of what every protocol does to keys, under their locks. It must be quick and write nothing. */
export interface ChangeListener {
  /** The key's value or deadline has changed. One command may report a key more than once. */
  changed(key: Key, isNew: boolean): void;
  /** The key is about to go. */
  removed(key: Key, cause: RemovalCause): void;
  /** Some elements of a collection have expired and gone. The key stays. */
  elementsExpired(key: Key): void;
  /** A read found no such key. */
  missed(key: Key): void;
  /** A database, or `ALL_DATABASES`, was emptied. Its keys are not reported one by one. */
  flushed(database: number): void;
  /** Two databases changed places. */
  swapped(first: number, second: number): void;
  /** The unit has ended and the journal has it. Its shards are still locked. It may be empty. */
  committed(): void;
}

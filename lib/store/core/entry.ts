/**
 * The record of one key: a block in its shard's arena, in 32-bit words.
 *
 *   0      the arena's header
 *   1      key length (16 bits) | database (4) | value type (3) | has extra (1) | marks (8)
 *   2      value length in bytes
 *   3      position in the expiry index, or 0 with no deadline
 *   4, 5   the next older and the next newer entry in the LRU list
 *   6      when it was last used, in Unix seconds
 *   7, 8   CAS version, as a float64
 *   9, 10  only with `max-keys`: its rank in the recency order of the whole store, as a float64
 *   …      the key's bytes, then the value's
 *   last   the extra: a string's client flags unless 0, or what a collection's elements count for
 */

/** The address of an entry in its shard's arena. */
export type Entry = number & { readonly brand: "Entry" };

export const NO_ENTRY = 0 as Entry;

export const META = 1;
export const VALUE_LENGTH = 2;
export const EXPIRY_POSITION = 3;
export const OLDER = 4;
export const NEWER = 5;
export const USED_AT = 6;
export const VERSION = 7;
export const RANK = 9;

export const HEADER_WORDS = 9;
export const RANKED_HEADER_WORDS = 11;

export const MAX_KEY_BYTES = 0xffff;
export const DATABASE_SHIFT = 16;
export const DATABASE_COUNT = 16;
/** The bits of `META` that must match for two keys to be the same. */
export const IDENTITY_MASK = 0xfffff;
export const TYPE_SHIFT = 20;
export const HAS_EXTRA = 1 << 23;
export const MARKS_SHIFT = 24;

/** What a key holds. The numbers are part of the log's format. */
export const ValueType = { String: 0, List: 1, Hash: 2, Set: 3, SortedSet: 4, Stream: 5 } as const;
export type ValueType = (typeof ValueType)[keyof typeof ValueType];

/** Bits kept with a value and cleared when it is replaced. They are part of the log's format. */
export const Mark = {
  /** Read since it was written. */
  Fetched: 1,
  /** Invalidated, but still served while one client refills it. */
  Stale: 2,
  /** A client has been told to refill it. */
  Leased: 4,
} as const;

/** The deadline of a key that never expires. Others are Unix times in milliseconds. */
export const NEVER = 0;

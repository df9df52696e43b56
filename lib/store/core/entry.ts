/**
 * The record of one key: a block in its shard's heap, in 32-bit words.
 *
 *   0      the heap's header, whose note is the value's length in bytes
 *   1      key length (16 bits) | database (4) | value type (3) | has extra (1) | marks (3) |
 *          has own heap (1) | uses (2) | in side list (1)
 *   2, 3   the next older and the next newer entry in its list
 *   4      when it was last used, in Unix seconds
 *   5      its order among that second's uses or, under S3-FIFO, among all that joined a list
 *   6      the low 32 bits of its CAS version
 *   7      the version's high 21 bits or, for a key with a deadline, `POSITIONS_FROM` plus its
 *          position in the expiry index, whose node then keeps those bits
 *   …      the key's bytes, then the value's
 *   next   the extra: a string's client flags unless 0; for a collection, what its elements count
 *          for, or the number of its own heap
 */

/** The address of an entry in its shard's pool. */
export type Entry = number & { readonly brand: "Entry" };

export const NO_ENTRY = 0 as Entry;

export const META = 1;
export const OLDER = 2;
export const NEWER = 3;
export const USED_AT = 4;
export const ORDER = 5;
export const VERSION_LOW = 6;
export const VERSION_HIGH_OR_POSITION = 7;
export const HEADER_WORDS = 8;

/** Above the high bits of any version, with one to spare. */
export const POSITIONS_FROM = 1 << 22;

export const MAX_KEY_BYTES = 0xffff;
export const DATABASE_SHIFT = 16;
export const DATABASE_COUNT = 16;
/** The bits of `META` that must match for two keys to be the same. */
export const IDENTITY_MASK = 0xfffff;
export const TYPE_SHIFT = 20;
export const HAS_EXTRA = 1 << 23;
export const MARKS_SHIFT = 24;
export const MARKS_MASK = 7 << MARKS_SHIFT;
export const HAS_OWN_HEAP = 1 << 27;
export const ONE_USE = 1 << 28;
export const USES_MASK = 3 * ONE_USE;
export const IN_SIDE_LIST = 1 << 30;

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

// V8 loads exported constants each time, as it does imported ones.
const [POSITION, LEAST_POSITION] = [VERSION_HIGH_OR_POSITION, POSITIONS_FROM];

export function hasDeadline(words: Uint32Array, entry: Entry): boolean {
  return words[entry + POSITION] >= LEAST_POSITION;
}

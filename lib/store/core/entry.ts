/**
 * The record of one key: a block in its shard's heap, in 32-bit words.
 *
 *   0      the heap's header, whose note is the value's length in bytes
 *   1      key length (16 bits) | database (6) | form (4) | uses (2) | in side list (1) | marks (3)
 *   2, 3   the next older and the next newer entry in its list
 *   4      when it was last used, in Unix seconds
 *   5      its order among that second's uses or, under S3-FIFO, among all that joined a list
 *   6      the low 32 bits of its CAS version
 *   7      the version's high 21 bits and `IS_PRESERVED` or, for a key with a deadline,
 *          `POSITIONS_FROM` plus its position in the expiry index, whose node then keeps those bits
 *   …      the key's bytes, then the value's
 *   next   the extra: a string's client flags unless 0; for a collection, what its elements count
 *          for, or the number of its own heap
 *
 * The form is 0 for a string with no extra, and otherwise the value's type plus one. A collection has
 * only the first of the marks: the other two bits are `HAS_OWN_HEAP` and `HAS_TIMED_ELEMENTS`.
 */

import * as extents from "../../memory/allocator/extents.ts";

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

/** Above the high bits of any version. The snapshot under way has the entry's value, or needs none. */
export const IS_PRESERVED = 1 << 21;
export const POSITIONS_FROM = 1 << 22;

export const MAX_KEY_BYTES = 0xffff;
export const DATABASE_SHIFT = 16;
export const DATABASE_COUNT = 64;
/** The bits of `META` that must match for two keys to be the same. */
export const IDENTITY_MASK = 0x3fffff;
export const ONE_USE = 1 << 26;
export const USES_MASK = 3 * ONE_USE;
export const IN_SIDE_LIST = 1 << 28;
export const MARKS_SHIFT = 29;
export const HAS_OWN_HEAP = 1 << 30;
/** The collection is in the form that lets its elements have deadlines. */
export const HAS_TIMED_ELEMENTS = 1 << 31;

/** What a key holds. The numbers are part of the log's format, and an entry has room for 0 to 14. */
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
const { noteOf } = extents;
const [META_WORD, HEADER, KEY_LENGTH_MASK] = [META, HEADER_WORDS, MAX_KEY_BYTES];
const FORM_SHIFT = 22;
const FORM_MASK = 15 << FORM_SHIFT;
const STRING_WITH_EXTRA = 1 << FORM_SHIFT;

/** The form, as bits of `META`. */
export function formOf(type: ValueType, hasExtra: boolean): number {
  return hasExtra ? (type + 1) << FORM_SHIFT : 0;
}

export function typeOf(meta: number): ValueType {
  const form = (meta & FORM_MASK) >>> FORM_SHIFT;
  return (form === 0 ? 0 : form - 1) as ValueType;
}

export function hasExtra(meta: number): boolean {
  return (meta & FORM_MASK) !== 0;
}

/** The word that holds the extra of an entry that has one. */
export function extraWord(words: Uint32Array, entry: Entry): number {
  const keyBytes = words[entry + META_WORD] & KEY_LENGTH_MASK;
  return entry + HEADER + ((keyBytes + noteOf(words, entry) + 3) >>> 2);
}

/** Whether the entry is a collection's, and has this one of the two bits that only those have. */
export function collectionHas(meta: number, bit: number): boolean {
  return (meta & bit) !== 0 && (meta & FORM_MASK) > STRING_WITH_EXTRA;
}

/** The bits of `META` that are the entry's marks. */
export function marksMask(meta: number): number {
  return ((meta & FORM_MASK) > STRING_WITH_EXTRA ? Mark.Fetched : 7) << MARKS_SHIFT;
}

export function hasDeadline(words: Uint32Array, entry: Entry): boolean {
  return words[entry + POSITION] >= LEAST_POSITION;
}

/**
 * What a record's payload is made of. Each effect starts with a tag: its kind, plus modifiers.
 *
 *   Put            key, [deadline f64, flags u32, marks u8], length, bytes
 *   Patch          key, offset, length, bytes
 *   Edit           key, type u8, operation u8, number, number, length, length, bytes, bytes
 *   Annotate       key, deadline f64, marks u8
 *   Remove         key
 *   Flush          database u8
 *   ScheduleFlush  deadline f64
 *
 * A key is its database (u8), length and bytes. Lengths and offsets are LEB128. A number is LEB128
 * too: a small whole number plus one, or else 0 and then a float64.
 */

export const Effect = {
  Put: 1,
  Patch: 2,
  Edit: 3,
  Annotate: 4,
  Remove: 5,
  Flush: 6,
  ScheduleFlush: 7,
} as const;

export const KIND_MASK = 0x0f;

export const Modifier = {
  /**
   * This patch or edit starts the key afresh. One without it is skipped when the key is missing, so
   * a key that was dropped, or that compaction has yet to copy, never turns into part of a value.
   */
  Creates: 0x10,
  /** The key is left out: it is the last one named in this record. */
  SameKey: 0x20,
  /** This put has a deadline, flags and marks. */
  Attributes: 0x40,
} as const;

/** A flush's database when it empties them all. */
export const EVERY_DATABASE = 0xff;

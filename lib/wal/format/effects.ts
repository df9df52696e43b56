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
 *   Move           key, the key that it becomes
 *   Swap           database u8, database u8
 *   BeginPieces    key
 *   Piece          as an edit, without the key
 *   EndPieces      nothing
 *   Incomplete     1 or 0, as u8
 *   Register       name's length, value's length plus one or 0 to remove it, name, value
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
  Move: 8,
  Swap: 9,
  /** Until `EndPieces`, this key is built by `Piece` effects alone: see copy/key_copier.ts. */
  BeginPieces: 10,
  Piece: 11,
  EndPieces: 12,
  /** A replica's log holds only part of its primary's data from a 1 until a 0. */
  Incomplete: 13,
  /** An entry of the store's registry. */
  Register: 14,
} as const;

/** The modifiers lie in the middle of a tag, so the kinds after 15 are 0x80 to 0x8f. */
export const KIND_MASK = 0x8f;

const KINDS_WITH_KEY = tableOf([
  Effect.Put,
  Effect.Patch,
  Effect.Edit,
  Effect.Annotate,
  Effect.Remove,
  Effect.Move,
  Effect.BeginPieces,
]);
const KINDS = tableOf(Object.values(Effect));

export function isKind(kind: number): boolean {
  return KINDS[kind] === 1;
}

/** Whether effects of this kind start with a key. */
export function hasKey(kind: number): boolean {
  return KINDS_WITH_KEY[kind] === 1;
}

export const Modifier = {
  /**
   * This patch or edit starts the key afresh. One without it is skipped when the key is missing, so
   * a key that was dropped, or that compaction has yet to copy, never turns into part of a value.
   */
  Creates: 0x10,
  /** The key is left out: it is the last one that an effect of this record started with. */
  SameKey: 0x20,
  /** This put has a deadline, flags and marks. */
  Attributes: 0x40,
} as const;

/** A flush's database when it empties them all. */
export const EVERY_DATABASE = 0xff;

function tableOf(kinds: readonly number[]): Uint8Array {
  return Uint8Array.from({ length: KIND_MASK + 1 }, (_, kind) => Number(kinds.includes(kind)));
}

/**
 * The numbers of Redis's snapshot format, RDB.
 *
 *   file:     "REDIS" | version, 4 digits | items … | End | CRC-64
 *             Valkey 9 starts with "VALKEY" and 3 digits instead
 *   item:     an opcode and its operands, or:  encoding | key | value
 *   payload:  encoding | value | version u16 | CRC-64          (what DUMP returns)
 *
 * A length takes 1, 2, 5 or 9 bytes, told apart by the first. A string is a length and its bytes,
 * or a small integer, or is compressed with LZF.
 */

/** Gives the memcached flags of the key that follows. Redis passes over an attribute that it does not know. */
export const FLAGS_ATTRIBUTE = "minikv-flags";

export const MAGIC = "REDIS";
export const VALKEY_HEADER = "VALKEY080";
export const HEADER_BYTES = 9;
export const CHECKSUM_BYTES = 8;

/** From Redis 2.6 to Redis 8.8. Valkey 7 and 8 write version 11. */
export const OLDEST_VERSION = 6;
export const NEWEST_VERSION = 14;
/** Valkey 9's. It extends version 11, and gives its additions numbers that Redis also uses. */
export const VALKEY_VERSION = 80;
/** What is written unless the data needs more. It is Redis 7.0's, the oldest with a stream's counters. */
export const WRITTEN_VERSION = 10;
/** Redis 7.4's, the oldest with deadlines on hash fields. */
export const FIELD_DEADLINES_VERSION = 12;
/** Redis 8.8's, the oldest with both the receipts of XADD's IDMP and the entries that XNACK released. */
export const RELEASED_ENTRIES_VERSION = 14;

/** Whose format a snapshot is written in. They differ only in the header and in fields' deadlines. */
export type Dialect = "redis" | "valkey";

export const Opcode = {
  /** In Valkey's version, this marks a slot that was being imported. */
  KeyMetadata: 243,
  SlotInfo: 244,
  Function: 245,
  DraftFunction: 246,
  ModuleData: 247,
  IdleTime: 248,
  Frequency: 249,
  Attribute: 250,
  DatabaseSize: 251,
  DeadlineMs: 252,
  DeadlineSeconds: 253,
  Database: 254,
  End: 255,
} as const;

/** How a value is laid out. Those named `Draft` come from release candidates. */
export const Encoding = {
  String: 0,
  List: 1,
  Set: 2,
  SortedSetWithTextScores: 3,
  Hash: 4,
  SortedSet: 5,
  DraftModule: 6,
  Module: 7,
  HashZipmap: 9,
  ListZiplist: 10,
  SetIntset: 11,
  SortedSetZiplist: 12,
  HashZiplist: 13,
  ListOfZiplists: 14,
  Stream: 15,
  HashListpack: 16,
  SortedSetListpack: 17,
  ListOfListpacks: 18,
  StreamWithCounters: 19,
  SetListpack: 20,
  StreamWithActiveTimes: 21,
  DraftHashWithDeadlines: 22,
  DraftHashListpackWithDeadlines: 23,
  HashWithDeadlines: 24,
  HashListpackWithDeadlines: 25,
  StreamWithReceipts: 26,
  StreamWithReleasedEntries: 27,
  Array: 28,
  /** Stored as 22, in Valkey's version: see `encodingOf`. */
  ValkeyHashWithDeadlines: 256 + 22,
} as const;

/** The encoding that a value's first byte stands for, in that version of the format. */
export function encodingOf(byte: number, version: number): number {
  if (version !== VALKEY_VERSION || byte <= Encoding.StreamWithActiveTimes) return byte;
  // Valkey has no such streams, but a dump that MiniKV saved in Valkey's format may.
  if (byte === Encoding.StreamWithReleasedEntries) return byte;
  if (256 + byte === Encoding.ValkeyHashWithDeadlines) return Encoding.ValkeyHashWithDeadlines;
  throw unknownEncoding(byte);
}

/** The first byte of a length that does not fit 14 bits, and of a string that has no plain length. */
export const Prefix = {
  Length32: 0x80,
  Length64: 0x81,
  Int8: 0xc0,
  Int16: 0xc1,
  Int32: 0xc2,
  Compressed: 0xc3,
} as const;

/** A stream's id, where it is stored as two big-endian uint64s. */
export const ID_BYTES = 16;

/** The flags of an entry in a stream's listpack. */
export const EntryFlag = { Deleted: 1, SameFields: 2 } as const;

/** A listpack's size in bytes (u32) and its count (u16). */
export const LISTPACK_HEADER_BYTES = 6;
/** The count in a listpack or ziplist that has too many elements to say. */
export const UNKNOWN_COUNT = 0xffff;
/** The last byte of a listpack, ziplist or zipmap. */
export const PACKED_END = 0xff;

/** A listpack's element ends with its own size, for walking backwards. This is what that takes. */
export function backLengthBytes(size: number): number {
  return size < 128 ? 1 : size < 16383 ? 2 : size < 2097151 ? 3 : size < 268435455 ? 4 : 5;
}

/** Times are kept as doubles. This stops one from rounding up past the largest int64. */
export function withinInt64(value: number | bigint): number {
  return Math.min(Number(value), 2 ** 63 - 1024);
}

/** A snapshot or a payload cannot be loaded. The message names the cause. */
export class RdbError extends Error {}

/** The bytes break the format, as opposed to holding something that MiniKV cannot. */
export class DamageError extends RdbError {
  constructor(cause: string) {
    super(`the data is damaged: ${cause}`);
  }
}

export function unknownEncoding(encoding: number): DamageError {
  return new DamageError(`${encoding} is not a known type of value`);
}

export function repeatedMember(): DamageError {
  return new DamageError("a member or a field comes twice");
}

/** The longest string that is read. It may be a packed collection, and so longer than any value. */
export function maxStringBytes(maxValueBytes: number): number {
  return maxValueBytes + 64 * 2 ** 20;
}

/**
 * Redis's snapshot format, RDB, read and written. Nothing here does I/O.
 *
 *   bytes → read/snapshot → read/value → key_builder → store     (loader, for a file or a primary)
 *   store → write/value → write/snapshot → bytes
 *
 * `payload.ts` does the same for the one value of DUMP and RESTORE.
 */

export { DamageError, type Dialect, RdbError, VALKEY_HEADER } from "./format.ts";
export { dumpLibraries, readLibraries } from "./libraries.ts";
export { describeKey, Loader, type LoaderOptions } from "./loader.ts";
export { checkPayload, dumpKey, hasValidFooter, restoreKey } from "./payload.ts";
export {
  type Piece,
  PIECE_BYTES,
  type PreservedRecords,
  RecordWriter,
  SnapshotWriter,
} from "./write/snapshot.ts";

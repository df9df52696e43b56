/**
 * Snapshots of one moment, as files in Redis's format.
 *
 *   the scan ──────────────────────────────────┐
 *                                              ├─► snapshots.ts ──► a file ─► the dump, by `Saver`
 *   writers, on any thread ─► preserved_keys ──┘                           └► a client, for SYNC
 *
 * A snapshot always goes to a file, so it ends at the speed of the disk however slow its reader is.
 * Every thread holds a `Snapshots`. The main thread also holds the `Saver`.
 */

export { identifyDump, KNOWN_DUMPS_NOTE } from "./dump_file.ts";
export { Saver } from "./saver.ts";
export { type SnapshotMemory, Snapshots } from "./snapshots.ts";

/**
 * A group's note of the slots that it has begun to move, in or out, and may have stray keys of. It is in
 * the store's registry, so the log and the replicas have it in order with the keys. Only the keys of
 * these slots are ever deleted for being another group's, and only by a map that is no older than the note.
 */

import { Buffer } from "node:buffer";
import type { Registry } from "../../memory/registry.ts";
import { register, type Store } from "../../store/mod.ts";
import type { SlotMap, SlotRange } from "./slot_map.ts";

const ENTRY = "cluster:unsettled";

interface Note {
  readonly clusterId: string;
  /** That of the map by which the primary wrote it. */
  readonly version: number;
  readonly slots: readonly SlotRange[];
}

/** A thread's last reading, since a replica asks for each request. */
let last: { registry: Registry; version: number; note: Note | null } | null = null;

/** Whether the data has been that of a group of this cluster, and was not brought from outside it. */
export function isClustersData(store: Store, map: SlotMap): boolean {
  return noteFor(store, map) !== null;
}

/** The slots that the note lists, or none if it is another cluster's. */
export function unsettledSlots(store: Store, map: SlotMap): readonly SlotRange[] {
  return noteFor(store, map)?.slots ?? [];
}

/** Whether keys may have been deleted by a later map than this. */
export function isOlderThanData(store: Store, map: SlotMap): boolean {
  return map.version < (noteFor(store, map)?.version ?? 0);
}

/** Every shard must be locked. */
export function noteUnsettled(store: Store, map: SlotMap, slots: readonly SlotRange[]): void {
  const note: Note = { clusterId: map.clusterId, version: map.version, slots };
  store.asApplier(() => register(store, ENTRY, Buffer.from(JSON.stringify(note))));
}

function noteFor({ registry }: Store, { clusterId }: SlotMap): Note | null {
  const { version } = registry;
  if (last?.registry !== registry || last.version !== version) {
    const bytes = registry.get(ENTRY);
    last = { registry, version, note: bytes && JSON.parse(new TextDecoder().decode(bytes)) };
  }
  return last.note?.clusterId === clusterId ? last.note : null;
}

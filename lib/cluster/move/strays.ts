/**
 * Deletes the keys that a move leaves behind: on its source once it is done, and on its target if it is
 * given up. They are hidden meanwhile. commands/cluster/unsettled.ts says which keys may go.
 */

import { giveWay, sleep } from "../../base/timers.ts";
import {
  ALL_SLOTS,
  fillRanges,
  maskOf,
  type Move,
  rangesOf,
} from "../../commands/cluster/slot_map.ts";
import type { MapView } from "../../commands/cluster/topology.ts";
import {
  isClustersData,
  isOlderThanData,
  noteUnsettled,
  unsettledSlots,
} from "../../commands/cluster/unsettled.ts";
import type { Context } from "../../commands/context/context.ts";
import { slotOf } from "../../memory/slot_hash.ts";
import { removeKeys, type Store } from "../../store/mod.ts";
import { countKeys, type MoveHost, withAllLocked } from "./handover.ts";

const KEYS_PER_LOCK = 256;
const PAUSE_POLL_MS = 50;

/** Before a move's first key is sent or taken. Every shard must be locked. */
export function markUnsettled({ store, topology }: Context, move: Move): void {
  const { map, myMove } = topology!.view;
  if (myMove?.id !== move.id) throw new Error("the map no longer has that move");
  if (isOlderThanData(store, map)) throw new Error("the map is older than the node's data");
  const mask = maskOf(unsettledSlots(store, map));
  fillRanges(mask, move.slots, 1);
  noteUnsettled(store, map, rangesOf(mask));
}

export interface StrayScope {
  /** Whether all other groups' keys go, which a node may have from its time in one of them. */
  readonly isEverySlot: boolean;
  /** A move that has yet to bring any key. The slots of any other move of this node's are spared. */
  readonly arrivingId?: string;
}

/** Resolves once the present map leaves none to delete. Rejects if the log is failing. */
export async function deleteStrays(host: MoveHost, scope: StrayScope): Promise<void> {
  const { context: { store, topology }, stream, signal } = host;
  for (;;) {
    const { view } = topology!;
    if (!scope.isEverySlot && isSettled(store, view)) return;
    const strays = await withAllLocked(store, signal, () => settle(host.context, view, scope));
    await stream.written();
    if (strays !== null) await sweep(host, view, strays);
    else if (topology!.view === view) return;
  }
}

/** A primary begins a note once it has no keys but its own slots'. A node on its own needs none. */
function isSettled(store: Store, { map, myGroup, myId }: MapView): boolean {
  if (isClustersData(store, map)) return unsettledSlots(store, map).length === 0;
  return myGroup?.primary !== myId || map.clusterId === myId;
}

/** Brings the note up to this map, and returns the slots whose keys are to go, if there are any. */
function settle(context: Context, view: MapView, scope: StrayScope): Uint8Array | null {
  const { isEverySlot, arrivingId } = scope;
  const { store, topology } = context;
  const { map, myGroup, myMove } = view;
  if (topology!.view !== view || store.role.isFollower || isOlderThanData(store, map)) return null;
  if (!isClustersData(store, map) && store.slots!.hiddenKeys > 0) return null;
  const moving = maskOf(myMove === undefined || myMove.id === arrivingId ? [] : myMove.slots);
  const unsettled = maskOf(isEverySlot ? ALL_SLOTS : unsettledSlots(store, map));
  const strays = unsettled.map((isUnsettled, slot) => {
    const owner = view.ownerOf(slot);
    if (isUnsettled === 0 || moving[slot] === 1 || owner === undefined) return 0;
    if (owner !== myGroup && store.slots!.keysIn(slot) > 0) return 1;
    return unsettled[slot] = 0;
  });
  // This comes before the deletions, so a replica with an older map knows not to serve those slots.
  noteUnsettled(store, map, rangesOf(unsettled));
  return strays.includes(1) ? strays : null;
}

/** Ends early if the map changes, since the slots may then be on their way back. */
async function sweep(host: MoveHost, view: MapView, strays: Uint8Array): Promise<void> {
  const { context: { store, topology, availability }, stream, signal } = host;
  for (const shard of store.shards) {
    if (countKeys(store.slots!, strays) === 0) return;
    for (let cursor = 0, isDone = false; !isDone;) {
      // While clients are paused, the data must stand still.
      while (availability.pause !== null && await sleep(PAUSE_POLL_MS, signal));
      signal.throwIfAborted();
      store.tick();
      if (store.lockForUpkeep([shard])) {
        try {
          if (topology!.view !== view) return;
          cursor = removeKeys(shard, cursor, KEYS_PER_LOCK, (name) => strays[slotOf(name)] === 1);
          isDone = cursor === 0;
        } finally {
          store.release();
        }
      }
      await stream.written();
      await giveWay();
    }
  }
}

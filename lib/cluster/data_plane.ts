/**
 * What the control plane, on the main thread, asks of the threads that serve keys. It decides who owns
 * what; they route by that, and carry the keys.
 *
 *   etcd → control plane ─ adopt, send ─→ first serving thread ─ with every shard locked ─┐
 *                │                                                                        ▼
 *                └──────── extendLease ────────→ shared memory (commands/cluster/topology.ts)
 *
 * A move, which the source's primary drives:
 *
 *   1. The map gains a `Move`. Both primaries adopt that map.
 *   2. The source calls `send`. When that resolves the target has every key, as have its log and its
 *      replicas (all but those marked `isDown`), and both sides hold requests for those slots.
 *   3. The source at once swaps in `withMoveDone`, on condition that the map still has the move, and
 *      adopts the result. If `send` rejects, it swaps in `withoutMove`.
 *   4. Only adopting a map without the move ends the hold, since until then the swap may have happened.
 *      After 2 s, held requests get TRYAGAIN. The side that does not own the slots deletes its copy.
 *
 * A hold does not outlive its process. So the change of the map that promotes a node, or lets a restarted
 * primary serve again, must also drop every move from or to its group.
 */

import type { ClusterNode, Move, SlotMap } from "../commands/cluster/slot_map.ts";
import { Hold, Progress, type Topology } from "../commands/cluster/topology.ts";
import { hasTls, type Settings } from "../config/mod.ts";
import type { StreamPosition } from "../wal/mod.ts";

/** How far this node has come with the move that it is sending or receiving. */
export interface MoveProgress {
  readonly moveId: string;
  readonly phase: "copying" | "holding";
  /** The keys that the slots had at the start, and how many of them have been carried. */
  readonly keys: number;
  readonly copiedKeys: number;
  readonly bytes: number;
}

export interface Assignment extends SlotMap {
  /**
   * The sources of function libraries, which replace a primary's own as it adopts the map. An empty
   * list replaces nothing, since it may come from a group that has lost its own.
   */
  readonly libraries?: readonly Uint8Array[];
}

export interface DataPlane {
  /** Where this node tells others to reach it. The host is empty if the settings name none. */
  readonly announced: Omit<ClusterNode, "id">;

  /**
   * Routes by this map from now on, as the node `myId`, and takes the role that it gives: a primary, or a
   * replica of its group's primary. A spare stops following, and keeps its keys. Calls take effect in
   * order, and wait for any script that holds the shards. Until the first, keys get CLUSTERDOWN. If it
   * rejects because the libraries cannot be stored, the map has been adopted all the same.
   */
  adopt(map: Assignment, myId: string): Promise<void>;

  /**
   * Lets a primary serve its slots until this reading of `monotonicMs`, after which they get CLUSTERDOWN.
   * It starts at 0, may be lowered, and takes effect at once. Serving threads' clocks can be a few
   * milliseconds behind, so leave a margin. Replicas need no lease.
   */
  extendLease(untilMs: number): void;

  /**
   * Step 2 above. Resolves to the place in the target's own stream from which its replicas have every
   * key. Rejects with the cause, which includes adopting a map without the move.
   */
  send(move: Move): Promise<StreamPosition>;

  /** Null unless it takes part in a move. */
  progress(): MoveProgress | null;
}

/** `first` reaches the `Member` of the first serving thread. */
export function openDataPlane(
  settings: Settings,
  topology: Topology,
  first: Pick<DataPlane, "adopt" | "send">,
): DataPlane {
  return {
    ...first,
    announced: announcedBy(settings),
    extendLease: (untilMs) => topology.lease.extend(untilMs),
    progress() {
      const { view: { myMove }, hold, progress } = topology;
      if (myMove === undefined) return null;
      return {
        moveId: myMove.id,
        phase: hold === Hold.None ? "copying" : "holding",
        keys: progress[Progress.Keys],
        copiedKeys: Math.min(progress[Progress.CopiedKeys], progress[Progress.Keys]),
        bytes: progress[Progress.Bytes],
      };
    },
  };
}

/** Takes the settings with the addresses as they were bound. */
export function announcedBy(settings: Settings): DataPlane["announced"] {
  const { clusterAnnounceIp, clusterAnnouncePort, clusterAnnounceHostname: hostname } = settings;
  const listeners = [...settings.respAddr, ...settings.addr].filter(({ path }) => !path);
  const bound = listeners.find((one) => hasTls(settings, one) === settings.primaryTls) ??
    listeners.at(0);
  const isOneHost = bound !== undefined && !["0.0.0.0", "::"].includes(bound.hostname);
  return {
    host: clusterAnnounceIp || (isOneHost ? bound.hostname : ""),
    port: clusterAnnouncePort || (bound?.port ?? 0),
    ...hostname !== "" && { hostname },
  };
}

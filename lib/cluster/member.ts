/** One serving thread's part in a cluster. The first thread also does what `DataPlane` asks. */

import { messageOf } from "../base/errors.ts";
import { sleep } from "../base/timers.ts";
import { mapOfOne, type Move } from "../commands/cluster/slot_map.ts";
import { Hold, MapView, Route, type Topology } from "../commands/cluster/topology.ts";
import type { ClusterControl } from "../commands/context/cluster_control.ts";
import type { Context } from "../commands/context/context.ts";
import type { RawSocket } from "../commands/context/raw_socket.ts";
import { Slice } from "../memory/bytes.ts";
import { slotOf } from "../memory/slot_hash.ts";
import { SubscriptionKind } from "../messaging/mod.ts";
import { Standing } from "../store/mod.ts";
import type { ChangeStream, StreamPosition } from "../wal/mod.ts";
import { Bus } from "./bus.ts";
import { announcedBy, type Assignment } from "./data_plane.ts";
import { replaceLibraries } from "./libraries.ts";
import { addressOf } from "./link.ts";
import { type MoveHost, withAllLocked } from "./move/handover.ts";
import { MoveSource } from "./move/source.ts";
import { deleteStrays } from "./move/strays.ts";
import { receiveMove } from "./move/target.ts";

const COPY_POLL_MS = 20;
const STRAY_RETRY_MS = 1000;
/** The note in the log that keeps the id of a node that is a cluster by itself. */
export const LONE_ID_NOTE = "cluster-lone-id";

export class Member implements ClusterControl, MoveHost {
  readonly #topology: Topology;
  readonly #bus: Bus;
  #lastAdoption: Promise<unknown> = Promise.resolve();
  #source: MoveSource | null = null;
  #isTidying = false;
  #isSpare = false;
  /** Set when a spare is given slots with no move, by `failover --force`, until its old keys have gone. */
  #hasOldGroupsKeys = false;

  constructor(
    readonly context: Context,
    readonly stream: ChangeStream,
    thread: number,
    readonly signal: AbortSignal,
  ) {
    this.#topology = context.topology!;
    this.#bus = new Bus(context, signal);
    this.#topology.follow(thread, signal, () => this.#noteChange(thread));
    signal.addEventListener("abort", () => this.#source?.cancel("the server is stopping"));
  }

  relay(channel: Slice, message: Slice): void {
    this.#bus.relay(channel, message);
  }

  backlogGone(): Promise<unknown> | undefined {
    return this.#bus.backlogGone();
  }

  receive(socket: RawSocket, moveId: string): Promise<void> {
    return receiveMove(this, socket, moveId);
  }

  /** Serves every slot, for good, under the id that the log remembers if there is one. */
  async standAlone(rememberedId: string | undefined): Promise<void> {
    const { settings, replication } = this.context;
    const id = rememberedId ?? replication.runId;
    this.stream.note(LONE_ID_NOTE, id);
    this.#topology.lease.extend(Infinity);
    await this.adopt(
      mapOfOne({ ...announcedBy(settings), id, host: settings.clusterAnnounceIp }),
      id,
    );
  }

  /** As `DataPlane.adopt`. */
  adopt({ libraries = [], ...map }: Assignment, myId: string): Promise<void> {
    const adoption = this.#lastAdoption.then(async () => {
      const view = new MapView(map, myId);
      const tryAdopt = (): boolean => {
        if (!this.#tryAdopt(view)) return false;
        if (libraries.length > 0) replaceLibraries(this.context.store, libraries);
        return true;
      };
      while (!await withAllLocked(this.context.store, this.signal, tryAdopt)) {
        await sleep(COPY_POLL_MS, this.signal);
        this.signal.throwIfAborted();
      }
      if (this.#source?.move.id !== view.myMove?.id) {
        this.#source?.cancel("the map dropped the move");
      }
      this.#tidy();
      if (libraries.length > 0) await this.stream.written();
    });
    this.#lastAdoption = adoption.catch(() => {});
    return adoption;
  }

  /** As `DataPlane.send`. */
  async send(move: Move): Promise<StreamPosition> {
    await this.#lastAdoption;
    this.#source = new MoveSource(this, move);
    return await this.#source.run();
  }

  /** Every shard must be locked. Returns false if the role has to change, and cannot yet. */
  #tryAdopt(view: MapView): boolean {
    const { store, settings, liveSettings, replication, messaging } = this.context;
    const { myGroup, myId } = view;
    const isReplica = myGroup !== undefined && myGroup.primary !== myId;
    const primary = isReplica ? addressOf(view.node(myGroup.primary)!, settings) : null;
    liveSettings.refresh();
    if (!replication.loadsCopy) replication.follow(primary);
    else if (JSON.stringify(primary) !== JSON.stringify(settings.replicaOf)) return false;
    const census = store.slots!;
    const before = this.#topology.routes.map(standingOf);
    if (this.#topology.publish(view)) census.horizon = Infinity;
    const after = this.#topology.routes.map(standingOf);
    // This node will see no more changes to a slot that has left, so clients must not go on caching it.
    if (before.some((was, slot) => was === Standing.Own && after[slot] !== Standing.Own)) {
      messaging.tracking.noteEveryKeyChanged();
    }
    // A spare shows what it has, so that an operator can see that it is not empty.
    census.setStandings(myGroup === undefined ? after.fill(Standing.Own) : after);
    if (myGroup === undefined || isReplica) this.#hasOldGroupsKeys = false;
    else if (this.#isSpare) this.#hasOldGroupsKeys = myGroup.slots.length > 0;
    this.#isSpare = myGroup === undefined;
    return true;
  }

  /** The hold or the map has changed, so whoever waits may now be served, or has to be sent elsewhere. */
  #noteChange(thread: number): void {
    const { availability, messaging: { waiters, subscriptions } } = this.context;
    availability.wakeHeld();
    if (thread === 0 && this.#topology.hold !== Hold.Waiting) waiters.noteEveryKeyChanged();
    for (const name of subscriptions.names(SubscriptionKind.ShardChannel)) {
      const route = this.#topology.routes[slotOf(Slice.ofLatin1(name))];
      if (standingOf(route) !== Standing.Own) subscriptions.endShardChannel(name);
    }
  }

  async #tidy(): Promise<void> {
    if (this.#isTidying) return;
    this.#isTidying = true;
    for (let hasWarned = false; !this.signal.aborted; hasWarned = true) {
      try {
        await deleteStrays(this, { isEverySlot: false });
        if (this.#hasOldGroupsKeys) await deleteStrays(this, { isEverySlot: true });
        this.#hasOldGroupsKeys = false;
        break;
      } catch (error) {
        if (!hasWarned && !this.signal.aborted) {
          this.context.logger.warn("cannot delete the keys that a move has left", {
            cause: messageOf(error),
          });
        }
        await sleep(STRAY_RETRY_MS, this.signal);
      }
    }
    this.#isTidying = false;
  }
}

function standingOf(route: number): number {
  if (route === Route.Arriving) return Standing.Arriving;
  return route === Route.Foreign || route === Route.Unassigned ? Standing.Foreign : Standing.Own;
}

/** Takes the keys of a move, on whichever thread of the primary accepted the source's connection. */

import { messageOf } from "../../base/errors.ts";
import { printable } from "../../base/logger.ts";
import { sleep } from "../../base/timers.ts";
import { maskOf, type Move } from "../../commands/cluster/slot_map.ts";
import { Hold, Progress, type Topology } from "../../commands/cluster/topology.ts";
import type { RawSocket } from "../../commands/context/raw_socket.ts";
import { Peer } from "../../replication/peer.ts";
import { libraryEntries } from "../../scripting/functions/source.ts";
import { statsOf } from "../../store/mod.ts";
import { replaceLibraries } from "../libraries.ts";
import {
  countKeys,
  doubtLater,
  type MoveHost,
  SILENCE_LIMIT_MS,
  withAllLocked,
} from "./handover.ts";
import { deleteStrays, markUnsettled } from "./strays.ts";

const READ_BUFFER_BYTES = 256 * 1024;
/** The source may have adopted the map before this node has. */
const MAP_WAIT_MS = 5000;
const MAP_POLL_MS = 2;
const REPLICA_WAIT_MS = 20_000;
const encoder = new TextEncoder();

/** Never rejects. */
export async function receiveMove(
  host: MoveHost,
  socket: RawSocket,
  moveId: string,
): Promise<void> {
  const peer = new Peer(socket, READ_BUFFER_BYTES);
  try {
    await new MoveTarget(host, peer, await awaitMove(host, moveId)).run();
  } catch (error) {
    const cause = printable(messageOf(error));
    host.context.logger.warn("could not take the keys of a move", { move: moveId, cause });
    await peer.write(encoder.encode(`-ERR ${cause}\r\n`)).catch(() => {});
    await drain(peer);
  }
}

async function awaitMove({ context, signal }: MoveHost, moveId: string): Promise<Move> {
  const giveUpAt = performance.now() + MAP_WAIT_MS;
  do {
    const { myMove, myGroup } = context.topology!.view;
    if (myMove?.id === moveId && myMove.to === myGroup!.id) return myMove;
  } while (performance.now() < giveUpAt && await sleep(MAP_POLL_MS, signal));
  throw new Error("its map does not have it receiving that move");
}

/** To close with bytes unread would reset the link, and the source might never read the cause. */
async function drain(peer: Peer): Promise<void> {
  const timer = setTimeout(() => peer.close(), MAP_WAIT_MS);
  try {
    for (;;) await peer.read();
  } catch {
    clearTimeout(timer);
  }
}

class MoveTarget {
  readonly #topology: Topology;
  readonly #mask: Uint8Array;
  #isSynced = false;
  #isDone = false;

  constructor(
    private readonly host: MoveHost,
    private readonly peer: Peer,
    private readonly move: Move,
  ) {
    this.#topology = host.context.topology!;
    this.#mask = maskOf(move.slots);
  }

  async run(): Promise<void> {
    const { host: { context: { store }, stream }, peer } = this;
    const { progress } = this.#topology;
    await this.#prepare();
    const receiver = stream.receivePart({
      check: () => this.#check(),
      onTime: (time) => {
        if (this.#isCurrent) store.slots!.horizon = time;
      },
      onMark: (isLast) => this.#confirm(isLast),
    });
    try {
      progress[Progress.Keys] = Number((await this.#inTime(peer.readLine())).split(" ")[1]);
      while (!this.#isDone) {
        const bytes = await this.#inTime(peer.read());
        await receiver.take(bytes);
        if (!this.#isCurrent) continue;
        progress[Progress.Bytes] += bytes.length;
        progress[Progress.CopiedKeys] = countKeys(store.slots!, this.#mask);
      }
    } finally {
      receiver.close();
      // The source has no more changes to tell of, or else these keys are to be deleted.
      if (this.#isCurrent) store.slots!.horizon = Infinity;
    }
  }

  get #isCurrent(): boolean {
    return this.#topology.view.myMove?.id === this.move.id;
  }

  async #prepare(): Promise<void> {
    const { host, host: { context, context: { store }, signal }, move } = this;
    const { progress } = this.#topology;
    const census = store.slots!;
    await withAllLocked(store, signal, () => {
      if (!this.#isCurrent || progress[Progress.IsCarrying] === 1) {
        throw new Error("that move has been tried already");
      }
      progress[Progress.IsCarrying] = 1;
    });
    await deleteStrays(host, { isEverySlot: true, arrivingId: move.id });
    await withAllLocked(store, signal, () => {
      const keys = census.hiddenKeys;
      if (keys > 0) throw new Error(`it has ${keys} keys from outside the cluster: flush it first`);
      markUnsettled(context, move);
      this.#dropStaleLibraries();
      census.horizon = 0;
      census.hasLostArrival = false;
    });
    const { budget, limits: { maxKeys }, shards, registry } = store;
    const bytes = Math.max(budget.maxBytes - budget.usedBytes, 0);
    const keys = maxKeys > 0 ? Math.max(maxKeys - statsOf(shards).items, 0) : Infinity;
    await this.#say(`+ROOM ${bytes} ${keys} ${libraryEntries(registry).length}`);
  }

  /**
   * Clients update a library only where there are slots, so what a group without any has may be old.
   * The source then sends its own. Every shard must be locked.
   */
  #dropStaleLibraries(): void {
    const { store } = this.host.context;
    if (this.#topology.view.myGroup!.slots.length === 0) replaceLibraries(store, []);
  }

  /** Every shard must be locked. */
  #check(): void {
    const { store, availability } = this.host.context;
    if (!this.#isCurrent) throw new Error("its map no longer has that move");
    if (availability.pause !== null) throw new Error("its clients are paused");
    if (!store.isWithinLimits) throw new Error("it ran out of room: raise its max-memory-bytes");
    if (store.slots!.hasLostArrival) {
      throw new Error("it was flushed, or ran out of room and evicted keys that had arrived");
    }
  }

  async #confirm(isLast: boolean): Promise<void> {
    const { host, host: { context: { store, log }, signal } } = this;
    if (isLast) {
      await withAllLocked(store, signal, () => {
        this.#check();
        this.#topology.changeHold(Hold.None, Hold.Waiting);
      });
      doubtLater(host, this.move.id);
      // A flush that was admitted before the hold may have yet to run.
      if (!await this.#topology.rollCall(SILENCE_LIMIT_MS)) throw new Error("a thread is busy");
    }
    // The source is about to delete keys that it has long had on its disk.
    const failure = this.#isSynced ? null : await log?.save();
    if (failure) throw new Error(failure);
    this.#isSynced = true;
    const { historyId, offset } = host.stream.position();
    await this.#awaitReplicas();
    await withAllLocked(store, signal, () => this.#check());
    await this.#say(`+HAVE ${historyId} ${offset}`);
    this.#isDone = isLast;
  }

  /** Any of them may be promoted next, and would then be the only one with these keys. */
  async #awaitReplicas(): Promise<void> {
    const { view } = this.#topology;
    const wanted = view.myGroup?.replicas.filter((id) => !view.node(id)?.isDown).length ?? 0;
    if (wanted === 0) return;
    const confirmation = this.host.context.replication.beginConfirmation("applied");
    await confirmation.reach(wanted, AbortSignal.timeout(REPLICA_WAIT_MS));
    const count = confirmation.count() ?? 0;
    if (count < wanted) throw new Error(`only ${count} of its ${wanted} replicas have the keys`);
  }

  #say(line: string): Promise<void> {
    return this.peer.write(encoder.encode(`${line}\r\n`));
  }

  async #inTime<Result>(reading: Promise<Result>): Promise<Result> {
    const timer = setTimeout(() => this.peer.close(), SILENCE_LIMIT_MS);
    try {
      return await reading;
    } finally {
      clearTimeout(timer);
    }
  }
}

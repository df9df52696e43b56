/** What a primary does for its group: it gathers promises, keeps the map true, and hands over. */

import { monotonicMs } from "../../../base/clock.ts";
import { messageOf } from "../../../base/errors.ts";
import { sleep } from "../../../base/timers.ts";
import { isLeftWithSurplus } from "../plan/balancing.ts";
import { chooseSpare } from "../plan/dealing.ts";
import {
  listing,
  listingOf,
  withGroup,
  withHistory,
  withPrimary,
  withReplica,
} from "../plan/edits.ts";
import {
  addressOf,
  type ClusterMap,
  handoverTask,
  isVacant,
  type LiveNode,
  type ManagedGroup,
} from "../records.ts";
import { Laggards } from "./laggards.ts";
import type { Librarian } from "./librarian.ts";
import type { LocalNode, OwnView } from "./local_node.ts";
import type { Lookout } from "./lookout.ts";
import type { Answer } from "./peers.ts";

/** The longest that each step of a handover may hold writes. */
const HANDOVER_STEP_MS = 2000;
const HANDOVER_POLL_MS = 2;

export class Primary {
  /** The replicas whose answer is awaited. */
  readonly #asked = new Set<string>();
  readonly #laggards = new Laggards();

  constructor(
    private readonly node: LocalNode,
    private readonly lookout: Lookout,
    private readonly librarian: Librarian,
  ) {}

  /** Asks every replica for a new promise. One that is slow does not hold up the others. */
  gatherPromises(): void {
    const { node, node: { ledGroup: group, map } } = this;
    for (const id of group?.replicas ?? []) {
      if (this.#asked.has(id)) continue;
      this.#asked.add(id);
      const askedAt = monotonicMs();
      node.peers.ask(map!.nodes.find((one) => one.id === id)!, group!, group!.seat.term)
        .then(
          ({ vouches, history, offset }) => {
            this.#laggards.noteAnswer(id, { history, offset });
            if (vouches) node.tenure.notePromise(group!, id, askedAt);
            node.reviewLease();
          },
          (error) =>
            node.host.logger.debug("a replica gave no promise", { id, cause: messageOf(error) }),
        )
        .finally(() => this.#asked.delete(id));
    }
  }

  /** Makes the most urgent change that the map needs from this node, if there is one. */
  async tend(view: OwnView): Promise<void> {
    const { node, node: { ledGroup: group } } = this;
    const next = group &&
      (this.#correction(view, group) ?? this.#refill(view, group) ?? this.#milestone(view, group));
    if (next && await node.swap(next[0], [view.me])) {
      node.host.logger.info(next[1], { group: group.id });
    }
  }

  /** Before a planned stop with no replica attached, so that none that has missed writes takes over. */
  async markStop(): Promise<void> {
    const { node, node: { view, ledGroup: group, host: { settings, replication } } } = this;
    if (view === null || group === undefined || group.replicas.length === 0) return;
    if (!settings.walPath || replication.status().replicas.length > 0) return;
    await node.swap(withGroup(view.map, group, { milestone: node.positions[0] }));
  }

  /**
   * Makes a replica the primary, and loses no write. The caller lets no map be adopted meanwhile, and has
   * one adopted afterwards, which ends the hold on writes.
   */
  async handOver(group: ManagedGroup, successorId: string): Promise<void> {
    const { node, node: { host, mirror } } = this;
    try {
      const successor = mirror.nodes.get(successorId);
      if (successor === undefined) throw new Error("the replica is not running");
      const { history } = node.positions[0];
      const hasCopy = (answer: Answer): boolean => answer.history === history;
      if (!hasCopy(await node.peers.ask(successor, group, 0))) {
        throw new Error("the replica has no whole copy yet");
      }
      const offset = await host.holdWrites(HANDOVER_STEP_MS);
      if (
        !await this.#until(successor, group, (answer) => hasCopy(answer) && answer.offset >= offset)
      ) {
        throw new Error(`the replica did not catch up in ${HANDOVER_STEP_MS}ms`);
      }
      await this.#giveSeat(group, successor);
      host.logger.info("handed over", { group: group.id, to: addressOf(successor) });
      // Clients that were sent there any sooner would be sent back.
      await this.#until(successor, group, ({ isServing }) => isServing).catch(() => {});
    } catch (error) {
      node.failure = { task: handoverTask(group), cause: messageOf(error) };
      host.logger.warn("could not hand over", { group: group.id, cause: node.failure.cause });
    }
  }

  #correction({ map, nodes, me }: OwnView, group: ManagedGroup): [ClusterMap, string] | undefined {
    const { node } = this;
    if (isVacant(group, nodes) || node.tenure.hasResigned(group)) {
      return [withPrimary(map, group, me), "took its seat again"];
    }
    const { history } = node.positions[0];
    if (group.histories[0] !== history) return [withHistory(map, group, history), "leading"];
    if (group.joining.length > 0) {
      return [withGroup(map, group, { joining: [] }), "counting on a new replica"];
    }
    if (group.lacksLibraries && this.librarian.isDone(map, group)) {
      return [withGroup(map, group, { lacksLibraries: undefined }), "has the function libraries"];
    }
    if (group.moveFailure !== undefined && !isLeftWithSurplus(map, group)) {
      return [withGroup(map, group, { moveFailure: undefined }), "past a move that failed"];
    }
    if (group.successor !== undefined && node.failure?.task === handoverTask(group)) {
      const calledOff = { successor: undefined, failover: undefined };
      return [withGroup(map, group, calledOff), "staying the primary"];
    }
    const moved = group.replicas.flatMap((id) => nodes.get(id) ?? []).filter((replica) =>
      JSON.stringify(listingOf(replica)) !==
        JSON.stringify(map.nodes.find(({ id }) => id === replica.id))
    );
    if (moved.length > 0) return [withGroup(listing(map, moved), group, {}), "a replica has moved"];
  }

  #refill(view: OwnView, group: ManagedGroup): [ClusterMap, string] | undefined {
    const { clusterRefillAfterMs } = this.node.host.settings;
    const isShort = group.replicas.length < view.map.replicasPerGroup;
    const lost = isShort
      ? undefined
      : group.replicas.find((id) => this.lookout.missingForMs(id) >= clusterRefillAfterMs);
    if (group.isDraining || (!isShort && lost === undefined)) return;
    const spare = chooseSpare(view, group);
    return spare && [withReplica(view.map, group, spare, lost), "took a spare as a replica"];
  }

  /** A primary with no log would come back empty, so a stale copy is the best that its group can hope for. */
  #milestone({ map }: OwnView, group: ManagedGroup): [ClusterMap, string] | undefined {
    if (!this.node.host.settings.walPath) return;
    const milestone = this.#laggards.review(group, this.node.positions[0], monotonicMs());
    if (milestone === null) return;
    return [withGroup(map, group, { milestone }), "a replica is too far behind to be promoted"];
  }

  async #giveSeat(group: ManagedGroup, successor: LiveNode): Promise<void> {
    const { node } = this;
    const giveUpAt = monotonicMs() + HANDOVER_STEP_MS;
    while (monotonicMs() < giveUpAt) {
      const { view } = node;
      if (view?.group?.seat.term !== group.seat.term) break;
      const current = view.nodes.get(successor.id);
      if (current?.lease !== successor.lease || !view.group.replicas.includes(successor.id)) {
        throw new Error("the replica has gone");
      }
      try {
        if (await node.swap(withPrimary(view.map, view.group, current), [current])) return;
      } catch (error) {
        // The swap may have happened, or may yet. Taking the seat again is what rules that out.
        node.tenure.resign(group);
        node.host.plane.extendLease(0);
        throw error;
      }
    }
    throw new Error(node.etcdFailure ?? "the map kept changing");
  }

  async #until(
    replica: LiveNode,
    group: ManagedGroup,
    isDone: (answer: Answer) => boolean,
  ): Promise<boolean> {
    const giveUpAt = monotonicMs() + HANDOVER_STEP_MS;
    do {
      if (isDone(await this.node.peers.ask(replica, group, 0))) return true;
    } while (monotonicMs() < giveUpAt && await sleep(HANDOVER_POLL_MS));
    return false;
  }
}

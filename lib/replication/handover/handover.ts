/**
 * A primary's half of a planned change of primary, which loses no write that it has answered.
 *
 *   waiting-for-sync      writes are held, and a replica confirms all that there is
 *   failover-in-progress  the store is frozen, and that replica is promoted
 *
 * This server then follows it. If a step fails, it stays the primary and the held writes go on.
 */

import { messageOf } from "../../base/errors.ts";
import { sleep } from "../../base/timers.ts";
import type { HandoverPlan, Successor } from "../../commands/context/replication_control.ts";
import { formatAddress } from "../../config/mod.ts";
import type { Node } from "../node.ts";
import type { ReplicaSlot } from "../primary/replica_table.ts";
import type { Roles } from "../roles.ts";
import { promoteReplica } from "./promotion.ts";

/** How often the replicas' confirmations are looked at, and whether another thread has aborted. */
const POLL_MS = 2;

export class Handover {
  readonly #ended = new AbortController();
  readonly #id: number;
  readonly #giveUpAt: number;

  /** Holds writes from now on. The server must be a primary, with no handover under way. */
  constructor(
    private readonly node: Node,
    private readonly roles: Roles,
    private readonly plan: HandoverPlan,
  ) {
    this.#giveUpAt = performance.now() + plan.timeoutMs;
    this.#id = roles.beginHandover("waiting-for-sync");
    const to = plan.to === null ? "any replica" : formatAddress(plan.to);
    node.logger.info("handing over, with writes held", { to });
  }

  /** Resolves to null once this server follows its successor, or else to the reason why not. */
  async run(): Promise<string | null> {
    const { node, roles, plan, plan: { promote } } = this;
    const { signal } = this.#ended;
    const watch = setInterval(() => this.#isCurrent || this.#ended.abort(), POLL_MS);
    try {
      // The caller may hold locks.
      await sleep(0);
      await this.#untilConfirmed(plan.to);
      // A write that was admitted before the hold may still have run, and reads expire keys.
      this.#whileCurrent(() => node.store.role.isFollower = true);
      const successor = await this.#untilConfirmed(plan.to);
      this.#whileCurrent(() => roles.commitTo(successor.address));
      await (promote ? promote(successor, signal) : promoteReplica(node, successor, signal));
      this.#whileCurrent(() => roles.follow(successor.address));
      return null;
    } catch (error) {
      if (!this.#isCurrent) return "it was aborted";
      const cause = messageOf(error);
      node.withAllLocked(() => this.#isCurrent && roles.abortHandover(cause));
      return cause;
    } finally {
      clearInterval(watch);
    }
  }

  get #isCurrent(): boolean {
    return this.node.state.handoverId === this.#id;
  }

  /** Waits for a replica to confirm the stream as it stands now, or for the time to force one. */
  async #untilConfirmed(to: HandoverPlan["to"]): Promise<Successor> {
    const { replicas, stream } = this.node;
    const { historyId, offset } = stream.position();
    const named = ({ runId, address }: ReplicaSlot, offset: number): Successor => ({
      runId,
      address,
      historyId,
      offset,
    });
    for (;;) {
      const candidates = replicas.onlineAt(to);
      const ready = candidates.find((slot) => slot.offset >= offset);
      if (ready !== undefined) return named(ready, offset);
      if (performance.now() >= this.#giveUpAt) {
        if (!this.plan.force) throw new Error(`no replica caught up in ${this.plan.timeoutMs} ms`);
        if (candidates.length === 0) throw new Error("the replica is no longer connected");
        return named(candidates[0], candidates[0].offset);
      }
      await sleep(POLL_MS);
      this.#ended.signal.throwIfAborted();
    }
  }

  /** An abort locks every shard too, so it falls wholly before or after the change. */
  #whileCurrent(change: () => void): void {
    this.node.withAllLocked(() => {
      if (!this.#isCurrent) throw new Error("the handover is over");
      change();
    });
  }
}

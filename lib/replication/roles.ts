/** The changes of this server's role. Every shard must be locked for each. */

import { type Address, formatAddress } from "../config/mod.ts";
import { WaitOutcome } from "../messaging/mod.ts";
import type { HandoverStage } from "../stats/replication_status.ts";
import type { Host, Node } from "./node.ts";

export class Roles {
  constructor(private readonly node: Node, private readonly host: Host) {}

  /** Follows this primary, or with null becomes one. That ends any handover. */
  follow(primary: Address | null): void {
    const { node, node: { store, state, stream, replicas, logger } } = this;
    const wasReplica = node.isReplica;
    this.choose(primary);
    if (primary === null) {
      if (state.lacksCopy) logger.warn("promoted without a whole copy of the primary's data");
      store.role.isFollower = state.lacksCopy = false;
      stream.lead();
      logger.info("now a primary");
    } else {
      node.remember("accepted", { address: formatAddress(primary), server: null });
      if (!wasReplica) {
        node.beginFollowing(stream.position().offset);
        this.host.messaging.waiters.endAll(WaitOutcome.RoleChanged);
      }
      logger.info("now a replica", { primary: formatAddress(primary) });
    }
    state.beginTerm();
    // They come back at once, and so learn of the history that this server has from now on.
    replicas.dropAll();
    replicas.wakeWaiters();
    node.reviewQuorum();
    this.#endHandover();
  }

  /** Makes this the role that is reported, saved by CONFIG REWRITE, and taken up after a restart. */
  choose(primary: Address | null): void {
    this.host.liveSettings.update({ replicaOf: primary });
    this.#rememberRole(primary);
  }

  /** Holds clients back. Returns what `handoverId` is until the handover ends. */
  beginHandover(stage: "waiting-for-sync" | "taking-over"): number {
    const { state } = this.node;
    state.handoverFailure = null;
    this.#enter(stage);
    return state.handoverId;
  }

  /** The successor is about to be promoted, so a crash must not bring this server back as a primary. */
  commitTo(successor: Address): void {
    this.#enter("failover-in-progress");
    this.#rememberRole(successor);
  }

  /** A primary that was handing over goes on as one. */
  abortHandover(cause: string): void {
    const { store, state, logger } = this.node;
    if (state.handover === "failover-in-progress") this.#rememberRole(null);
    store.role.isFollower = false;
    state.handoverFailure = cause;
    this.#endHandover();
    logger.warn("gave up handing over, and is still the primary", { cause });
  }

  #endHandover(): void {
    this.node.state.retireHandoverId();
    this.#enter("none");
  }

  #enter(stage: HandoverStage): void {
    this.node.state.handover = stage;
    const held = stage === "taking-over" ? "data" : "writes";
    this.host.availability.handoverHolds = stage === "none" ? null : held;
  }

  #rememberRole(primary: Address | null): void {
    const { node } = this;
    const { configured } = node.recall("role") ?? node;
    node.remember("role", { primary, configured });
  }
}

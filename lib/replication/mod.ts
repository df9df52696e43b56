/**
 * Replication, as the server uses it.
 *
 *   primary, any serving thread:    change stream → feed → socket
 *   replica, first serving thread:  socket → link → follower (of a MiniKV or a Redis) → store
 *
 * The change stream, with its backlog and its copy of the store, is the log's. This folder has the
 * roles, the connections and the confirmations. Which server is the primary is decided elsewhere.
 */

import { type Address, formatAddress } from "../config/mod.ts";
import type { Slice } from "../memory/bytes.ts";
import type { SubscriptionKind } from "../messaging/mod.ts";
import type { RawSocket } from "../commands/context/raw_socket.ts";
import type {
  Applicant,
  Confirmation,
  Depth,
  HandoverPlan,
  ReplicationControl,
} from "../commands/context/replication_control.ts";
import type { HandoverStage, ReplicationStatus } from "../stats/replication_status.ts";
import { statsOf } from "../store/mod.ts";
import { sleep } from "../base/timers.ts";
import type { ChangeStream, LogMemory } from "../wal/mod.ts";
import { relayEvents } from "./event_relay.ts";
import { Handover } from "./handover/handover.ts";
import { beginSuccession } from "./handover/succession.ts";
import { type Host, Node } from "./node.ts";
import { Confirmations } from "./primary/confirmations.ts";
import { feedReplica } from "./primary/feed.ts";
import { Roles } from "./roles.ts";
import { type ReplicationMemory, Word } from "./state.ts";

export { type ReplicationMemory, reserveReplicationMemory } from "./state.ts";

const CATCH_UP_POLL_MS = 10;

/** One thread's hold on replication. */
export class Replication implements ReplicationControl {
  readonly node: Node;
  readonly #host: Host;
  readonly #roles: Roles;
  readonly #confirmations: Confirmations;

  constructor(memory: ReplicationMemory, log: LogMemory, host: Host) {
    const node = this.node = new Node(memory, log, host);
    this.#host = host;
    this.#roles = new Roles(node, host);
    relayEvents(node, host.messaging.events);
    this.#confirmations = new Confirmations(node);
    host.liveSettings.onChange(() => node.reviewQuorum());
  }

  get runId(): string {
    return this.node.runId;
  }

  get lacksCopy(): boolean {
    return this.node.state.lacksCopy;
  }

  /** While it is set, replicas that connect are turned away. */
  set withholdsFeed(withholds: boolean) {
    Atomics.store(this.node.state.words, Word.WithholdsFeed, Number(withholds));
  }

  get loadsCopy(): boolean {
    return this.node.state.loadsCopy;
  }

  get handover(): HandoverStage {
    return this.node.state.handover;
  }

  /** The main thread calls this once, after the log's replay and before any client's write. */
  assumeRole(): void {
    const { node, node: { configured, logger } } = this;
    const chosen = node.recall("role");
    if (chosen && isSame(chosen.configured, configured) && !isSame(chosen.primary, configured)) {
      this.#host.liveSettings.update({ replicaOf: chosen.primary });
      logger.info("keeping the role that REPLICAOF gave, in place of replica-of", {
        primary: chosen.primary === null ? "none" : formatAddress(chosen.primary),
      });
    }
    node.reviewQuorum();
    if (node.settings.replicaOf === null) return;
    node.beginFollowing(node.status().history.offset);
    node.state.beginTerm();
  }

  /** Each serving thread then calls this. The first to do so brings the notes up to date. */
  attach(stream: ChangeStream): void {
    const { node, node: { store } } = this;
    node.stream = stream;
    store.lockAll();
    store.endUnitAfter(() => {
      const chosen = node.recall("role");
      if (chosen && !isSame(chosen.configured, node.configured)) node.remember("role", undefined);
      if (node.recall("lineage") === undefined) {
        node.remember("lineage", { id: node.runId, beganEmpty: statsOf(store.shards).items === 0 });
      }
      if (!node.isReplica) stream.lead();
    });
  }

  /** For a shutdown, with writes paused: gives the replicas this long to confirm the last of them. */
  async letReplicasCatchUp(timeoutMs: number): Promise<void> {
    const giveUpAt = performance.now() + timeoutMs;
    const isBehind = (): boolean => this.status().replicas.some(({ lagBytes }) => lagBytes > 0);
    do await sleep(CATCH_UP_POLL_MS); while (isBehind() && performance.now() < giveUpAt);
    if (isBehind()) this.node.logger.warn("stopping before every replica has the last writes");
  }

  status(): ReplicationStatus {
    return this.node.status();
  }

  follow(primary: Address | null): boolean {
    const { store, state, settings } = this.node;
    store.requireAllLocked();
    this.#host.liveSettings.refresh();
    // To name the same primary again is how an operator accepts one that has come back empty.
    const isNew = !isSame(primary, settings.replicaOf) || state.obstacle === "empty-primary";
    if (isNew) this.#roles.follow(primary);
    else if (state.handsOver) this.#roles.abortHandover("this server was told to stay the primary");
    return isNew;
  }

  objectsToPromotion(): boolean {
    const { isReplica, isTorn, state } = this.node;
    return isReplica && isTorn && Atomics.exchange(state.words, Word.HasObjected, 1) === 0;
  }

  succeed(): void {
    this.#host.liveSettings.refresh();
    if (!beginSuccession(this.node, this.#roles)) this.follow(null);
  }

  handOver(plan: HandoverPlan): Promise<string | null> {
    return new Handover(this.node, this.#roles, plan).run();
  }

  abortHandover(): boolean {
    const { handsOver } = this.node.state;
    if (handsOver) this.#roles.abortHandover("it was aborted");
    return handsOver;
  }

  noteRoleSaved(): void {
    const { node } = this;
    const chosen = node.hasStream ? node.recall("role") : undefined;
    if (chosen) node.remember("role", { ...chosen, configured: chosen.primary });
  }

  feed(socket: RawSocket, applicant: Applicant): Promise<void> {
    return feedReplica(this.node, socket, applicant);
  }

  beginConfirmation(depth: Depth): Confirmation {
    return this.#confirmations.begin(depth);
  }

  syncPoint(): (() => boolean) | null {
    return this.node.stream.syncPoint();
  }

  publish(kind: SubscriptionKind, channel: Slice, message: Slice): void {
    if (this.node.hasStream) this.node.stream.publish(kind, channel, message);
  }

  dropLink(): boolean {
    const { state, isReplica } = this.node;
    if (!isReplica || state.link === "connect") return false;
    Atomics.store(state.words, Word.DropsLink, 1);
    return true;
  }
}

function isSame(first: Address | null, second: Address | null): boolean {
  return first?.hostname === second?.hostname && first?.port === second?.port;
}

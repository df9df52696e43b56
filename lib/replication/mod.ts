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
import { type SubscriptionKind, WaitOutcome } from "../messaging/mod.ts";
import type { RawSocket } from "../commands/context/raw_socket.ts";
import type {
  Applicant,
  Confirmation,
  ReplicationControl,
} from "../commands/context/replication_control.ts";
import type { ReplicationStatus } from "../stats/replication_status.ts";
import { statsOf } from "../store/mod.ts";
import { sleep } from "../base/timers.ts";
import type { ChangeStream, LogMemory } from "../wal/mod.ts";
import { type Host, Node } from "./node.ts";
import { Confirmations } from "./primary/confirmations.ts";
import { feedReplica } from "./primary/feed.ts";
import { type ReplicationMemory, Word } from "./state.ts";

export { type ReplicationMemory, reserveReplicationMemory } from "./state.ts";

const CATCH_UP_POLL_MS = 10;

/** One thread's hold on replication. */
export class Replication implements ReplicationControl {
  readonly node: Node;
  readonly #host: Host;
  readonly #confirmations: Confirmations;

  constructor(memory: ReplicationMemory, log: LogMemory, host: Host) {
    const node = this.node = new Node(memory, log, host);
    this.#host = host;
    this.#confirmations = new Confirmations(node);
    host.liveSettings.onChange(() => node.reviewQuorum());
  }

  get runId(): string {
    return this.node.runId;
  }

  get lacksCopy(): boolean {
    return this.node.state.lacksCopy;
  }

  get loadsCopy(): boolean {
    return this.node.state.loadsCopy;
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
    const { node, node: { store, state, stream, replicas, logger, isReplica } } = this;
    store.requireAllLocked();
    this.#host.liveSettings.refresh();
    // To name the same primary again is how an operator accepts one that has come back empty.
    if (isSame(primary, node.settings.replicaOf) && state.obstacle !== "empty-primary") {
      return false;
    }
    this.#host.liveSettings.update({ replicaOf: primary });
    const { configured } = node.recall("role") ?? node;
    node.remember("role", { primary, configured });
    if (primary === null) {
      if (state.lacksCopy) logger.warn("promoted without a whole copy of the primary's data");
      store.role.isFollower = state.lacksCopy = false;
      stream.lead();
      logger.info("now a primary");
    } else {
      node.remember("accepted", { address: formatAddress(primary), server: null });
      if (!isReplica) {
        node.beginFollowing(stream.position().offset);
        this.#host.messaging.waiters.endAll(WaitOutcome.RoleChanged);
      }
      logger.info("now a replica", { primary: formatAddress(primary) });
    }
    state.beginTerm();
    // They come back at once, and so learn of the history that this server has from now on.
    replicas.dropAll();
    replicas.wakeWaiters();
    node.reviewQuorum();
    return true;
  }

  noteRoleSaved(): void {
    const { node } = this;
    const chosen = node.hasStream ? node.recall("role") : undefined;
    if (chosen) node.remember("role", { ...chosen, configured: chosen.primary });
  }

  feed(socket: RawSocket, applicant: Applicant): Promise<void> {
    return feedReplica(this.node, socket, applicant);
  }

  beginConfirmation(): Confirmation {
    return this.#confirmations.begin();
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

/** This server's place among primaries and replicas, as any one of its threads sees it. */

import { elapsedMs } from "../base/clock.ts";
import type { Settings } from "../config/mod.ts";
import type { Logger } from "../base/logger.ts";
import { invariant } from "../memory/invariant.ts";
import type { Context } from "../commands/context/context.ts";
import type { HistoryStatus, LinkStatus, ReplicationStatus } from "../stats/replication_status.ts";
import { statsOf, type Store } from "../store/mod.ts";
import { type ChangeStream, type LogMemory, streamStatus } from "../wal/mod.ts";
import { ReplicaTable } from "./primary/replica_table.ts";
import { Figure, type ReplicationMemory, ReplicationState, Word } from "./state.ts";

export type Host = Pick<Context, "settings" | "liveSettings" | "store" | "messaging" | "logger">;

export class Node {
  readonly runId: string;
  readonly state: ReplicationState;
  readonly replicas: ReplicaTable;
  readonly settings: Settings;
  readonly store: Store;
  readonly logger: Logger;
  #stream: ChangeStream | null = null;

  constructor(memory: ReplicationMemory, private readonly log: LogMemory, host: Host) {
    this.settings = host.settings;
    this.store = host.store;
    this.logger = host.logger;
    this.runId = memory.runId;
    this.state = new ReplicationState(memory.state);
    this.replicas = new ReplicaTable(memory.replicas);
  }

  get isReplica(): boolean {
    return this.store.role.isFollower;
  }

  /** A serving thread has the stream once the data is loaded, and the main thread never does. */
  get hasStream(): boolean {
    return this.#stream !== null;
  }

  get stream(): ChangeStream {
    invariant(this.#stream !== null, "the data has been loaded");
    return this.#stream;
  }

  set stream(stream: ChangeStream) {
    this.#stream = stream;
  }

  /** Called once, after the log's replay and before any client is served. */
  assumeRole(): void {
    this.reviewQuorum();
    if (this.settings.replicaOf === null) return;
    this.store.role.isFollower = true;
    this.state.lacksCopy = statsOf(this.store.shards).items === 0;
    this.state.beginTerm();
  }

  /** Has the store refuse or take writes, as `min-replicas-to-write` requires at this moment. */
  reviewQuorum(): void {
    const { minReplicasToWrite: wanted, minReplicasMaxLagMs } = this.settings;
    const lacks = wanted > 0 && this.replicas.countGood(minReplicasMaxLagMs) < wanted;
    if (lacks !== this.store.role.lacksReplicas) this.store.role.lacksReplicas = lacks;
  }

  status(): ReplicationStatus {
    const { words, figures } = this.state;
    const history = this.#history();
    return {
      link: this.#link(),
      replicas: this.replicas.listed.map((slot) => slot.status(history.offset)),
      goodReplicas: this.replicas.countGood(this.settings.minReplicasMaxLagMs),
      history,
      fullSyncs: words[Word.FullSyncs],
      resumes: words[Word.Resumes],
      refusedResumes: words[Word.RefusedResumes],
      overruns: words[Word.Overruns],
      lastOverrunAt: figures[Figure.LastOverrunAt],
    };
  }

  #history(): HistoryStatus {
    const status = streamStatus(this.log);
    const { previousHistoryId, previousEndOffset, firstOffset } = status;
    return {
      id: status.historyId,
      offset: status.offset,
      previous: previousEndOffset < 0
        ? null
        : { id: previousHistoryId, endOffset: previousEndOffset },
      backlog: status.isActive ? { firstOffset, heldBytes: status.backlogBytes } : null,
    };
  }

  #link(): LinkStatus | null {
    const primary = this.settings.replicaOf;
    if (primary === null) return null;
    const { words, figures, link, lacksCopy, failure } = this.state;
    const since = (at: number): number => at === 0 ? 0 : elapsedMs(at);
    return {
      primary,
      state: link,
      offset: figures[Figure.AppliedOffset],
      silenceMs: since(figures[Figure.HeardAt] || figures[Figure.DownSince]),
      downMs: link === "connected" ? 0 : since(figures[Figure.DownSince]),
      receivedBytes: figures[Figure.ReceivedBytes],
      hasWholeCopy: !lacksCopy,
      cannotFollow: words[Word.CannotFollow] === 1,
      failure,
    };
  }
}

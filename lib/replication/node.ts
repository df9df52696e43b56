/** This server's place among primaries and replicas, as any one of its threads sees it. */

import { elapsedMs } from "../base/clock.ts";
import type { Address, Settings } from "../config/mod.ts";
import type { Logger } from "../base/logger.ts";
import { invariant } from "../memory/invariant.ts";
import type { Context } from "../commands/context/context.ts";
import type { HistoryStatus, LinkStatus, ReplicationStatus } from "../stats/replication_status.ts";
import { register, statsOf, type Store } from "../store/mod.ts";
import {
  type ChangeStream,
  FOLLOWER_ENTRIES,
  type LogMemory,
  readNote,
  type StreamStatus,
  streamStatus,
} from "../wal/mod.ts";
import type { Notes } from "./notes.ts";
import { ReplicaTable } from "./primary/replica_table.ts";
import { Figure, type ReplicationMemory, ReplicationState, Word } from "./state.ts";

export type Host = Pick<
  Context,
  "settings" | "liveSettings" | "store" | "messaging" | "availability" | "logger"
>;

/** An entry of the store's registry, so that it reaches the log in one unit with the damage. */
const TORN_ENTRY = `${FOLLOWER_ENTRIES}torn`;

export class Node {
  readonly runId: string;
  readonly state: ReplicationState;
  readonly replicas: ReplicaTable;
  readonly settings: Settings;
  readonly store: Store;
  readonly logger: Logger;
  /** `replica-of` as the server was started with it, whatever role it has had since. */
  readonly configured: Address | null;
  #stream: ChangeStream | null = null;

  constructor(memory: ReplicationMemory, private readonly log: LogMemory, host: Host) {
    this.settings = host.settings;
    this.store = host.store;
    this.logger = host.logger;
    this.configured = host.settings.replicaOf;
    this.runId = memory.runId;
    this.state = new ReplicationState(memory.state);
    this.replicas = new ReplicaTable(memory.replicas);
  }

  /** A primary that hands over freezes its store as a follower's, but is no replica yet. */
  get isReplica(): boolean {
    return this.store.role.isFollower && !this.state.handsOver;
  }

  /** Whether the store holds part of a unit. That lasts until a copy replaces it, or a promotion. */
  get isTorn(): boolean {
    return this.store.registry.get(TORN_ENTRY) !== null;
  }

  /** Call it within the unit that has failed. */
  markTorn(): void {
    this.state.lacksCopy = true;
    Atomics.store(this.state.words, Word.HasObjected, 0);
    register(this.store, TORN_ENTRY, Uint8Array.of(1));
  }

  /** Every change of role holds every shard, so none can fall in the middle of `action`. */
  withAllLocked(action: () => void): void {
    this.store.lockAll();
    try {
      action();
    } finally {
      this.store.release();
    }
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

  recall<Name extends keyof Notes>(name: Name): Notes[Name] | undefined {
    return readNote(this.log, name) as Notes[Name] | undefined;
  }

  /** Only a serving thread can. Undefined removes the note. */
  remember<Name extends keyof Notes>(name: Name, value: Notes[Name] | undefined): void {
    this.stream.note(name, value);
  }

  /** Readies a server that has not been a replica until now. An empty one must not pass for a copy. */
  beginFollowing(offset: number): void {
    const { follows } = streamStatus(this.log);
    this.store.role.isFollower = true;
    this.state.lacksCopy = this.isTorn || (!follows && statsOf(this.store.shards).items === 0);
    this.state.figures[Figure.AppliedOffset] = offset;
  }

  /** Has the store refuse or take writes, as `min-replicas-to-write` requires at this moment. */
  reviewQuorum(): void {
    const { minReplicasToWrite: wanted, minReplicasMaxLagMs } = this.settings;
    const lacks = wanted > 0 && this.replicas.countGood(minReplicasMaxLagMs) < wanted;
    if (lacks !== this.store.role.lacksReplicas) this.store.role.lacksReplicas = lacks;
  }

  status(): ReplicationStatus {
    const { words, figures } = this.state;
    const stream = streamStatus(this.log);
    const history = historyOf(stream);
    return {
      link: this.#link(),
      replicas: this.replicas.listed.map((slot) => slot.status(history.offset)),
      goodReplicas: this.replicas.countGood(this.settings.minReplicasMaxLagMs),
      handover: this.state.handover,
      handoverFailure: this.state.handoverFailure,
      handoverAgeMs: elapsedMs(figures[Figure.HandoverChangedAt]),
      history,
      lineage: this.recall("lineage") ?? null,
      fullSyncs: words[Word.FullSyncs],
      resumes: words[Word.Resumes],
      refusedResumes: words[Word.RefusedResumes],
      overruns: words[Word.Overruns],
      lastOverrunAt: figures[Figure.LastOverrunAt],
      overflowFailure: stream.overflowFailure,
    };
  }

  #link(): LinkStatus | null {
    const primary = this.settings.replicaOf;
    if (primary === null) return null;
    const { figures, link, lacksCopy, obstacle, failure } = this.state;
    const since = (at: number): number => at === 0 ? 0 : elapsedMs(at);
    return {
      primary,
      state: link,
      offset: figures[Figure.AppliedOffset],
      silenceMs: since(figures[Figure.HeardAt] || figures[Figure.DownSince]),
      downMs: link === "connected" ? 0 : since(figures[Figure.DownSince]),
      receivedBytes: figures[Figure.ReceivedBytes],
      hasWholeCopy: !lacksCopy,
      obstacle,
      failure,
    };
  }
}

function historyOf(status: StreamStatus): HistoryStatus {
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

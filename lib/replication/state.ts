/** What every thread knows of replication, in shared memory. */

import { monotonicMs } from "../base/clock.ts";
import { printable } from "../base/logger.ts";
import {
  HANDOVER_STAGES,
  type HandoverStage,
  LINK_STATES,
  type LinkState,
  type Obstacle,
  OBSTACLES,
} from "../stats/replication_status.ts";
import { REPLICA_TABLE_BYTES } from "./primary/replica_table.ts";
import { SharedText } from "../memory/shared_text.ts";

/** Survives `postMessage`. */
export interface ReplicationMemory {
  /** Tells this run of the server from any other. Sentinel notices a restart by it. */
  readonly runId: string;
  readonly state: SharedArrayBuffer;
  readonly replicas: SharedArrayBuffer;
}

/** Indexes into `ReplicationState.words`. */
export const Word = {
  /** Moves on with each REPLICAOF that changes something. */
  Term: 0,
  /** An index into `LINK_STATES`. */
  Link: 1,
  /** 1 on a replica whose data is no whole copy of a primary's. */
  LacksCopy: 2,
  /** An index into `OBSTACLES` plus one, or 0. */
  Obstacle: 3,
  /** 1 from CLIENT KILL until the link has closed its connection. */
  DropsLink: 4,
  FullSyncs: 5,
  Resumes: 6,
  RefusedResumes: 7,
  Overruns: 8,
  /** 1 while a copy that has wholly arrived is taking the place of the data. */
  LoadsCopy: 9,
  /** An index into `HANDOVER_STAGES`. */
  Handover: 10,
  /** Moves on when a handover ends, which tells the thread that runs it to do no more. */
  HandoverId: 11,
  /** 1 on a cluster's node that must give no replica its data. */
  WithholdsFeed: 12,
  /** 1 once an operator has been told that the store holds part of a unit. */
  HasObjected: 13,
} as const;

/** Indexes into `ReplicationState.figures`. Times are in Unix milliseconds, and 0 is never. */
export const Figure = {
  AppliedOffset: 0,
  HeardAt: 1,
  DownSince: 2,
  ReceivedBytes: 3,
  LastOverrunAt: 4,
  HandoverChangedAt: 5,
} as const;

const FIGURES_AT = 64;
const FAILURE_AT = 128;
const FAILURE_BYTES = 1024;
const HANDOVER_FAILURE_AT = FAILURE_AT + FAILURE_BYTES;
const RUN_ID_BYTES = 20;

export function reserveReplicationMemory(): ReplicationMemory {
  return {
    runId: crypto.getRandomValues(new Uint8Array(RUN_ID_BYTES)).toHex(),
    state: new SharedArrayBuffer(HANDOVER_FAILURE_AT + FAILURE_BYTES),
    replicas: new SharedArrayBuffer(REPLICA_TABLE_BYTES),
  };
}

export class ReplicationState {
  readonly words: Int32Array;
  readonly figures: Float64Array;
  readonly #failure: SharedText;
  readonly #handoverFailure: SharedText;

  constructor(buffer: SharedArrayBuffer) {
    this.words = new Int32Array(buffer, 0, Object.keys(Word).length);
    this.figures = new Float64Array(buffer, FIGURES_AT, Object.keys(Figure).length);
    this.#failure = new SharedText(buffer, FAILURE_AT, FAILURE_BYTES);
    this.#handoverFailure = new SharedText(buffer, HANDOVER_FAILURE_AT, FAILURE_BYTES);
  }

  get term(): number {
    return Atomics.load(this.words, Word.Term);
  }

  get link(): LinkState {
    return LINK_STATES[this.words[Word.Link]];
  }

  set link(state: LinkState) {
    Atomics.store(this.words, Word.Link, LINK_STATES.indexOf(state));
  }

  get lacksCopy(): boolean {
    return this.words[Word.LacksCopy] === 1;
  }

  set lacksCopy(lacks: boolean) {
    Atomics.store(this.words, Word.LacksCopy, Number(lacks));
  }

  get loadsCopy(): boolean {
    return this.words[Word.LoadsCopy] === 1;
  }

  set loadsCopy(loads: boolean) {
    Atomics.store(this.words, Word.LoadsCopy, Number(loads));
  }

  get obstacle(): Obstacle | null {
    return OBSTACLES[this.words[Word.Obstacle] - 1] ?? null;
  }

  set obstacle(obstacle: Obstacle | null) {
    this.words[Word.Obstacle] = obstacle === null ? 0 : OBSTACLES.indexOf(obstacle) + 1;
  }

  /** Why the link's last attempt ended, or null. */
  get failure(): string | null {
    return this.#failure.get() || null;
  }

  set failure(cause: string | null) {
    this.#failure.set(printable(cause ?? ""));
  }

  get handover(): HandoverStage {
    return HANDOVER_STAGES[Atomics.load(this.words, Word.Handover)];
  }

  set handover(stage: HandoverStage) {
    this.figures[Figure.HandoverChangedAt] = monotonicMs();
    Atomics.store(this.words, Word.Handover, HANDOVER_STAGES.indexOf(stage));
  }

  /** Whether this is a primary that is handing over. */
  get handsOver(): boolean {
    const { handover } = this;
    return handover === "waiting-for-sync" || handover === "failover-in-progress";
  }

  get handoverId(): number {
    return Atomics.load(this.words, Word.HandoverId);
  }

  retireHandoverId(): void {
    Atomics.add(this.words, Word.HandoverId, 1);
  }

  get handoverFailure(): string | null {
    return this.#handoverFailure.get() || null;
  }

  set handoverFailure(cause: string | null) {
    this.#handoverFailure.set(printable(cause ?? ""));
  }

  /** Forgets the link of the last term, and wakes the thread that runs it. */
  beginTerm(): void {
    Atomics.add(this.words, Word.Term, 1);
    this.link = "connect";
    this.failure = null;
    this.obstacle = null;
    this.figures[Figure.HeardAt] = 0;
    // Sentinel passes over a replica whose link has been down for long, counting from here.
    this.figures[Figure.DownSince] = monotonicMs();
    Atomics.notify(this.words, Word.Term);
  }
}

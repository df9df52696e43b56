/** The state of replication, for those who report it and do not import it. */

import type { Address } from "../config/mod.ts";

/** The steps of a replica's link, in order, by the names that ROLE gives them. */
export const LINK_STATES = ["connect", "connecting", "handshake", "sync", "connected"] as const;
export type LinkState = (typeof LINK_STATES)[number];

/** A planned change of primary: the first two after "none" are the primary's, and the last a replica's. */
export const HANDOVER_STAGES = [
  "none",
  "waiting-for-sync",
  "failover-in-progress",
  "taking-over",
] as const;
export type HandoverStage = (typeof HANDOVER_STAGES)[number];

/** A replica is over its limits past this much of them: a full primary writes before it evicts. */
export const OVER_BUDGET_RATIO = 9 / 8;

/** What keeps a replica from following a primary that it can reach. */
export const OBSTACLES = [
  /** The data is more than this server's memory allows. */
  "too-large",
  /** The primary has a type or a command that MiniKV lacks. */
  "unsupported",
  /** The disk does not take the copy, which has to wait there until all of it has come. */
  "no-spool",
  /** The primary has lost its data, and this replica has not. */
  "empty-primary",
] as const;
export type Obstacle = (typeof OBSTACLES)[number];

/** A replica's link to its primary. */
export interface LinkStatus {
  readonly primary: Address;
  readonly state: LinkState;
  /** How far it has applied the primary's stream. */
  readonly offset: number;
  /** How long ago the primary last sent anything. */
  readonly silenceMs: number;
  /** How long the link has been down: 0 while it is up. */
  readonly downMs: number;
  /** What has come over the current connection. */
  readonly receivedBytes: number;
  /** Whether the data is a whole copy of a primary's, as of some moment. */
  readonly hasWholeCopy: boolean;
  /** What ended the last attempt, if another will end in the same way. */
  readonly obstacle: Obstacle | null;
  /** Why the last attempt ended, until one succeeds. */
  readonly failure: string | null;
}

/** A replica, as its primary sees it. */
export interface ReplicaStatus {
  readonly runId: string;
  /** Where it serves clients. */
  readonly address: Address;
  /** False until it has the whole copy. */
  readonly isOnline: boolean;
  /** How far it has confirmed the stream. */
  readonly offset: number;
  readonly lagBytes: number;
  /** How long ago it last confirmed anything. */
  readonly silenceMs: number;
}

/** This server's stream of changes. An offset counts its bytes. */
export interface HistoryStatus {
  readonly id: string;
  readonly offset: number;
  /** The history that a promotion ended, and where: its replicas can still resume. */
  readonly previous: { readonly id: string; readonly endOffset: number } | null;
  /** Null until the server first has or becomes a replica. */
  readonly backlog: { readonly firstOffset: number; readonly heldBytes: number } | null;
}

/**
 * A data set, from the server on which it began through all of its restarts, replicas and failovers.
 * A primary that comes back without its data starts another.
 */
export interface Lineage {
  readonly id: string;
  /** False if it began with keys, from an import or from a log that names no lineage. */
  readonly beganEmpty: boolean;
}

export interface ReplicationStatus {
  /** Null on a primary. */
  readonly link: LinkStatus | null;
  readonly replicas: readonly ReplicaStatus[];
  /** How many of them count towards `min-replicas-to-write`. */
  readonly goodReplicas: number;
  readonly handover: HandoverStage;
  /** Why the last handover was given up, or null. */
  readonly handoverFailure: string | null;
  /** How long ago a handover last began, ended, or went on to another stage. */
  readonly handoverAgeMs: number;
  readonly history: HistoryStatus;
  /** The data set that this server holds. Null until the data has been loaded. */
  readonly lineage: Lineage | null;
  /** What this server has granted its replicas since it started. */
  readonly fullSyncs: number;
  readonly resumes: number;
  readonly refusedResumes: number;
  /** Replicas dropped because the backlog no longer reached back to them, and the last one's `monotonicMs`. */
  readonly overruns: number;
  readonly lastOverrunAt: number;
  /** Why a unit that was too large for the backlog could not be kept on disk for them, or null. */
  readonly overflowFailure: string | null;
}

/** What commands may ask of replication, which they do not import. */

import type { Address } from "../../config/mod.ts";
import type { Slice } from "../../memory/bytes.ts";
import type { SubscriptionKind } from "../../messaging/mod.ts";
import type { HandoverStage, ReplicationStatus } from "../../stats/replication_status.ts";
import type { RawSocket } from "./raw_socket.ts";

/** A MiniKV answers `REPLCONF capa` with this word when it is given it, and Redis with OK. */
export const MINIKV_CAPABILITY = "minikv";

/** The same for a primary that takes SYNCED and EVENTS lines. An older one drops the link for them. */
export const REPORTS_CAPABILITY = "minikv-reports";

/** A server that asks to be a replica of this one. */
export interface Applicant {
  readonly runId: string;
  /** Where it serves clients. */
  readonly address: Address;
  /** The history that it holds, and how much of it. */
  readonly historyId: string;
  readonly offset: number;
}

/** The replica that a primary hands over to, and the place in the stream that it has confirmed. */
export type Successor = Applicant;

export interface HandoverPlan {
  /** The address that the replica has announced, or null for the first to catch up. */
  readonly to: Address | null;
  /** How long it has to catch up. It may be infinite. */
  readonly timeoutMs: number;
  /** Whether it is promoted after that time even so, which loses the writes that it lacks. */
  readonly force: boolean;
  /**
   * Promotes it, in place of the request that FAILOVER sends. A rejection leaves this server the primary,
   * so it must mean that the replica was surely not promoted. `signal` aborts if the handover is ended.
   */
  readonly promote?: (successor: Successor, signal: AbortSignal) => Promise<void>;
}

/** How far a replica has taken a write: into its store, or onto its disk too. */
export type Depth = "applied" | "synced";

/** A wait for replicas to confirm all that had been written when it began. */
export interface Confirmation {
  /** How many have so far, or null once this server's role has changed. */
  count(): number | null;
  /** Resolves when `wanted` have, the role changes, or `signal` aborts. */
  reach(wanted: number, signal: AbortSignal): Promise<void>;
}

export interface ReplicationControl {
  /** Tells this run of the server from any other. */
  readonly runId: string;
  /** Whether this is a replica whose data is no whole copy, so that reads would mislead. */
  readonly lacksCopy: boolean;
  /** Whether a copy that has arrived is taking the place of the data, so that the role must not change. */
  readonly loadsCopy: boolean;
  readonly handover: HandoverStage;
  status(): ReplicationStatus;
  /**
   * Follows another primary, or with null becomes one. Every shard must be locked. Returns false if
   * that is the role that it has. It ends any handover.
   */
  follow(primary: Address | null): boolean;
  /**
   * Whether to refuse an operator's promotion, since the store holds part of a transaction. It is true
   * only once for each such transaction, so to ask again is to accept that. Every shard must be locked.
   */
  objectsToPromotion(): boolean;
  /** As `follow(null)`, but a primary that is alive first hands over its last writes, and steps down. */
  succeed(): void;
  /**
   * Has a primary with no handover under way change places with a replica. Resolves to null once it
   * follows that, or else to the reason why it is still the primary. Never rejects.
   */
  handOver(plan: HandoverPlan): Promise<string | null>;
  /** Every shard must be locked. Returns false unless this server was handing over. */
  abortHandover(): boolean;
  /** CONFIG REWRITE has made the present role the one that the next start finds in `replica-of`. */
  noteRoleSaved(): void;
  /** Answers PSYNC on the socket, and feeds the replica until it goes. Never rejects. */
  feed(socket: RawSocket, applicant: Applicant): Promise<void>;
  beginConfirmation(depth: Depth): Confirmation;
  /** Tells when the log has synced every write so far. Null with no log, or while that is failing. */
  syncPoint(): (() => boolean) | null;
  /** Sends a published message on to the replicas. */
  publish(kind: SubscriptionKind, channel: Slice, message: Slice): void;
  /** Closes the link to the primary, which is then opened again. Returns false if there is none. */
  dropLink(): boolean;
}

/** What commands may ask of replication, which they do not import. */

import type { Address } from "../../config/mod.ts";
import type { Slice } from "../../memory/bytes.ts";
import type { SubscriptionKind } from "../../messaging/mod.ts";
import type { ReplicationStatus } from "../../stats/replication_status.ts";
import type { RawSocket } from "./raw_socket.ts";

/** A MiniKV answers `REPLCONF capa` with this word when it is given it, and Redis with OK. */
export const MINIKV_CAPABILITY = "minikv";

/** A server that asks to be a replica of this one. */
export interface Applicant {
  readonly runId: string;
  /** Where it serves clients. */
  readonly address: Address;
  /** The history that it holds, and how much of it. */
  readonly historyId: string;
  readonly offset: number;
}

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
  status(): ReplicationStatus;
  /**
   * Follows another primary, or with null becomes one. Every shard must be locked. Returns false if
   * that is the role that it has.
   */
  follow(primary: Address | null): boolean;
  /** CONFIG REWRITE has made the present role the one that the next start finds in `replica-of`. */
  noteRoleSaved(): void;
  /** Answers PSYNC on the socket, and feeds the replica until it goes. Never rejects. */
  feed(socket: RawSocket, applicant: Applicant): Promise<void>;
  beginConfirmation(): Confirmation;
  /** Sends a published message on to the replicas. */
  publish(kind: SubscriptionKind, channel: Slice, message: Slice): void;
  /** Closes the link to the primary, which is then opened again. Returns false if there is none. */
  dropLink(): boolean;
}

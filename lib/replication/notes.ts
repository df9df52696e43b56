/** What a server remembers of replication beside its data. With a log, it outlives a restart. */

import type { Address } from "../config/mod.ts";
import type { Lineage } from "../stats/replication_status.ts";

/** The primary whose copies may replace this server's data. */
export interface Accepted {
  readonly address: string;
  /** Null after REPLICAOF, until a server answers at that address. */
  readonly server: { readonly runId: string; readonly lineageId: string } | null;
}

/** A role that REPLICAOF gave. It holds for as long as `replica-of` stays what it was. */
export interface ChosenRole {
  readonly primary: Address | null;
  readonly configured: Address | null;
}

export interface Notes {
  lineage: Lineage;
  accepted: Accepted;
  role: ChosenRole;
}

/** What the ops plane may know of the server that it runs beside. */

import type { DenialLog } from "../access/denials.ts";
import type { Users } from "../access/users/users.ts";
import type { Settings } from "../config/mod.ts";
import type { Logger } from "../base/logger.ts";
import type { Availability } from "../commands/context/availability.ts";
import type { ClientTable } from "../commands/client/client_table.ts";
import type { ClusterStatus } from "../stats/cluster_status.ts";
import type { LogStatus } from "../stats/log_status.ts";
import type { SaveStatus } from "../stats/save_status.ts";
import type { ServerStats } from "../stats/server_stats.ts";
import type { ReplicationStatus } from "../stats/replication_status.ts";
import type { Store } from "../store/mod.ts";

export type Phase = "starting" | "serving" | "stopping";

export interface OpsSource {
  /** With the cache listeners' addresses as they were bound. */
  readonly settings: Settings;
  readonly logger: Logger;
  /** The main thread's own door to the store. */
  readonly store: Store;
  readonly serverStats: ServerStats;
  readonly users: Users;
  readonly denials: DenialLog;
  readonly clients: ClientTable;
  readonly availability: Availability;
  /** What `shareInsights` made. */
  readonly insights: SharedArrayBuffer;
  phase(): Phase;
  /** The PEM certificate chain in use, or null without TLS. */
  certificate(): string | null;
  /** Why the TLS files could not be reloaded, or null. */
  certificateFailure?(): string | null;
  /** With `tls-client-ca`: a PEM certificate and key that the listeners trust. */
  probeIdentity?(): { cert: string; key: string } | undefined;
  logStatus(): LogStatus | null;
  saveStatus(): SaveStatus;
  replicationStatus(): ReplicationStatus;
  /** Null without `cluster-etcd`, and until the data has been loaded. */
  clusterStatus?(): ClusterStatus | null;
  /** Runs `recordProfile` on every serving thread at once. */
  profile(durationMs: number): Promise<unknown[]>;
}

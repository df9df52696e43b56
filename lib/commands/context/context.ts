/** What a command can reach: the state of its thread, and its client's connection. */

import type { DenialLog } from "../../access/denials.ts";
import type { Renames } from "../../access/renames.ts";
import type { Users } from "../../access/users/users.ts";
import type { Address, LiveSettings, Settings } from "../../config/mod.ts";
import type { Logger } from "../../base/logger.ts";
import type { Messaging } from "../../messaging/mod.ts";
import type { Scripts } from "../../scripting/mod.ts";
import type { Snapshots } from "../../snapshot/mod.ts";
import type { CommandTimer } from "../../stats/commands/command_timer.ts";
import type { Counters } from "../../stats/counters.ts";
import type { LogStatus } from "../../stats/log_status.ts";
import type { ServerStats } from "../../stats/server_stats.ts";
import type { Store } from "../../store/mod.ts";
import type { Availability } from "./availability.ts";
import type { BufferAccount, BufferLimits, BufferPool } from "../../buffers/pool.ts";
import type { Input } from "../../buffers/input.ts";
import type { Output } from "../../buffers/output.ts";
import type { Topology } from "../cluster/topology.ts";
import type { ClusterControl } from "./cluster_control.ts";
import type { RawSocket } from "./raw_socket.ts";
import type { ReplicationControl } from "./replication_control.ts";
import type { ShutdownRequest } from "./shutdown_request.ts";

/** What commands may ask of the write-ahead log. */
export interface LogControl {
  status(): LogStatus;
  /** Starts a compaction. Returns false when one is already under way. */
  compact(): boolean;
  /** Changes how often the log is synced, for every thread. */
  setSync(policy: Settings["walSyncMs"]): void;
  /** Records the store's budget and policy, for the next start to compare its own with. */
  noteLimits(): void;
  /** Syncs every write so far to the disk. Resolves to the reason why it could not, or to null. */
  save(): Promise<string | null>;
}

/** What every connection of one serving thread shares. */
export interface Context {
  /** With the addresses as they were bound. `liveSettings` updates it in place. */
  readonly settings: Settings;
  readonly liveSettings: LiveSettings;
  readonly limits: BufferLimits;
  readonly pool: BufferPool;
  readonly store: Store;
  readonly messaging: Messaging;
  readonly scripts: Scripts;
  readonly availability: Availability;
  readonly shutdown: ShutdownRequest;
  readonly replication: ReplicationControl;
  readonly snapshots: Snapshots;
  /** Null outside a cluster. */
  readonly topology: Topology | null;
  readonly counters: Counters;
  readonly serverStats: ServerStats;
  readonly timer: CommandTimer;
  readonly logger: Logger;
  readonly users: Users;
  readonly denials: DenialLog;
  readonly renames: Renames;
  /** Null while the log is being replayed, too. */
  log: LogControl | null;
  /** Null outside a cluster, and until the data has been loaded. */
  cluster: ClusterControl | null;
}

/** One connection, as its protocol sees it. */
export interface ClientConnection {
  readonly input: Input;
  readonly output: Output;
  /** Anything else that a session keeps on a client's behalf takes its buffers from here. */
  readonly buffers: BufferAccount;
  readonly remote: Address;
  readonly local: Address;
  /** Has the session resumed soon, whether or not the client sends anything. It may be called at any time. */
  wake(): void;
  /** Closes at once, dropping any replies that have not been sent. */
  abort(): void;
  /** When a step next returns `Close`, sends the replies so far and gives the socket to `takeOver`. */
  detach(takeOver: (socket: RawSocket) => Promise<void>): void;
}

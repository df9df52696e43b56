/** What the control plane needs of the server on whose main thread it runs. */

import type { Logger } from "../../../base/logger.ts";
import type { Pledge } from "../../../commands/cluster/pledge.ts";
import type { Settings } from "../../../config/mod.ts";
import type { ReplicationStatus } from "../../../stats/replication_status.ts";
import type { DataPlane } from "../../data_plane.ts";

export interface ControlHost {
  readonly settings: Settings;
  readonly logger: Logger;
  readonly plane: DataPlane;
  readonly pledge: Pledge;
  readonly replication: {
    status(): ReplicationStatus;
    /** While it is set, this server gives no replica its data. */
    withholdsFeed: boolean;
  };
  hasKeys(): boolean;
  /**
   * Holds every write until the next `plane.adopt`, and gives the offset of the last. Rejects, holding
   * nothing, if no replica has come that far in time.
   */
  holdWrites(timeoutMs: number): Promise<number>;
}

/** A cluster as one of its nodes sees it, for those who report on it and do not import it. */

/**
 * `behind`: etcd has no map, or an older one than this node. `forked`: its map grew from such an older
 * one. `foreign`: it has another cluster's.
 */
export type EtcdState = "ok" | "unreachable" | "behind" | "forked" | "foreign";

export interface MemberStatus {
  readonly address: string;
  readonly isUp: boolean;
}

export interface GroupStatus {
  readonly id: string;
  readonly slots: number;
  readonly primary: MemberStatus;
  readonly replicas: readonly MemberStatus[];
}

export interface MoveStatus {
  /** The addresses of the two primaries. */
  readonly from: string;
  readonly to: string;
  readonly slots: number;
  /** Known only on those two. */
  readonly progress: { readonly keys: number; readonly copiedKeys: number } | null;
}

/** A move that was given up, and has left the groups' shares unequal. */
export interface FailedMove {
  /** The address of the source's primary. */
  readonly from: string;
  readonly cause: string;
  /** That of a primary whose drain is unfinished, if there is one. */
  readonly draining: string | null;
}

export interface ClusterStatus {
  readonly id: string;
  /** `unplaced` until it has a map that it can follow. */
  readonly role: "unplaced" | "spare" | "primary" | "replica";
  /** Whether it is a primary that has stopped serving, since another may be taking its place. */
  readonly isFenced: boolean;
  readonly etcd: EtcdState;
  readonly etcdFailure: string | null;
  /** 0 with no map. */
  readonly mapVersion: number;
  readonly groups: readonly GroupStatus[];
  readonly replicasPerGroup: number;
  /** Those of groups whose primary is down. */
  readonly uncoveredSlots: number;
  readonly spares: number;
  readonly moves: readonly MoveStatus[];
  readonly failedMove: FailedMove | null;
  /** Why this primary, whose group lost its function libraries, has yet to get another's. */
  readonly librariesFailure: string | null;
  /** What this node has done since it started. */
  readonly promotions: number;
  readonly failedMoves: number;
}

/** What a replica's link hands its connection to, once it knows what kind of server it has reached. */

import type { Obstacle } from "../stats/replication_status.ts";
import type { Peer } from "./peer.ts";

/** Lives for as long as the server follows one address. */
export interface Follower {
  /** The primary's history that the data is a copy of, if that is known. */
  readonly historyId: string | null;
  /**
   * Sends PSYNC, and follows until the connection ends or something fails, which it throws. The link
   * has authenticated and has announced its port. It closes the connection, and tries again.
   */
  follow(primary: Peer, progress: Progress): Promise<void>;
}

/** How a follower tells ROLE, INFO and the ops plane where it stands. */
export interface Progress {
  /**
   * False once the server has been promoted or sent elsewhere. That happens with every shard locked,
   * so a follower that asks under a shard's lock changes nothing afterwards.
   */
  readonly isWanted: boolean;
  /** The primary is sending a copy. */
  beginCopy(): void;
  /** The copy has arrived, and has this many keys. Throws if it must not replace the data. */
  admitCopy(historyId: string, keyCount: number): void;
  /**
   * The store has been emptied for the copy, and is incomplete until `caughtUp`. `hasArrived` says that
   * all of the copy is here, and only has to be loaded. Every shard must be locked.
   */
  emptied(hasArrived: boolean): void;
  /** The store holds part of a unit, so it is no copy as of any moment. Call it within that unit. */
  torn(): void;
  /** The copy is whole, or the primary has agreed to resume. The link is up. */
  caughtUp(offset: number): void;
  /** Everything up to this offset of the primary's stream has been applied. */
  applied(offset: number): void;
}

/** The link works, but following is not possible until an operator has done something. */
export class CannotFollowError extends Error {
  constructor(message: string, readonly obstacle: Obstacle = "unsupported") {
    super(message);
  }
}

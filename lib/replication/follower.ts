/** What a replica's link hands its connection to, once it knows what kind of server it has reached. */

import type { Peer } from "./peer.ts";

/** Lives for as long as the server follows one address, so it can resume after a break. */
export interface Follower {
  /**
   * Sends PSYNC, and follows until the connection ends or something fails, which it throws. The link
   * has authenticated and has announced its port. It closes the connection, and tries again.
   */
  follow(primary: Peer, progress: Progress): Promise<void>;
  /** Frees what it holds. */
  close?(): void;
}

/** How a follower tells ROLE, INFO and the ops plane where it stands. */
export interface Progress {
  /**
   * False once the server has been promoted or sent elsewhere. That happens with every shard locked,
   * so a follower that asks under a shard's lock changes nothing afterwards.
   */
  readonly isWanted: boolean;
  /** The data is about to be emptied, and is incomplete until `caughtUp`. */
  beginCopy(): void;
  /** The copy is whole, or the primary has agreed to resume. The link is up. */
  caughtUp(offset: number): void;
  /** Everything up to this offset of the primary's stream has been applied. */
  applied(offset: number): void;
}

/** The primary has data that this server cannot hold, so trying again at once would not help. */
export class CannotFollowError extends Error {}

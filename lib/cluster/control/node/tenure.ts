/**
 * How long a primary may go on serving, and why no two nodes ever acknowledge writes for one slot.
 *
 * A group's seat names a process and that process's lease in etcd. L is the length of the lease. The
 * primary serves until the later of two times, by its own clock and less a margin:
 *
 *   the grant     L after it sent the last renewal of the seat's lease that etcd granted
 *   the failsafe  L after it sent the oldest of its replicas' latest promises (CLUSTER VOUCH)
 *
 * The failsafe carries it through an outage of etcd, and the grant through the loss of a replica. Serving
 * threads compare that time with the clock before each reply, so a process that was frozen finds out first.
 *
 * A replica opens an election only when etcd has ended the seat's lease, and L has passed since its own
 * last promise. It then gives no more. etcd counts L from after the renewal was sent, so the grant is
 * over. The replica counts L from after it was asked, and the failsafe needs every replica, so that is
 * over too. Ballots are cast after that, so they cover every write that WAIT has confirmed. The winner
 * takes the seat by compare-and-swap on the map and on those ballots, so a term has at most one.
 *
 * The argument needs four more things:
 *
 *   - The primary knows every replica that can open an election. A new one is `joining`, and cannot, until
 *     the primary, which by then needs its promise, has said otherwise. So a primary with no replicas has
 *     no rival, and serves without limit.
 *   - A promise outlives its giver: a process starts as if it had just given one.
 *   - An etcd that has lost its data has ended leases early, so a replica also waits L after registering.
 *   - Clocks run at the same rate, to within the margin, and go on while a process is stopped.
 *
 * A seat changes hands in three other ways. In a handover the primary itself swaps the map, with its writes
 * held. A restarted primary opens the election if no replica is there to, its last process having ended.
 * Under `failover --force` the operator vouches that the primary is gone. Slots change hands only by
 * their primary's own swap, with their requests held (`../../data_plane.ts`).
 */

import type { ManagedGroup } from "../records.ts";

/** Covers the lag of the serving threads' clocks, and a drift between machines. */
const MARGIN_MS = 50;
const MARGIN_SHARE = 0.02;

/** The last renewal that etcd granted, and when it was sent. */
export interface Grant {
  readonly lease: string | null;
  readonly renewedAt: number;
}

export class Tenure {
  #term = 0;
  #hasResigned = false;
  /** When each replica's latest promise was asked for. */
  readonly #askedAt = new Map<string, number>();

  /** `group` is as it was when the replica was asked. */
  notePromise(group: ManagedGroup, replica: string, askedAt: number): void {
    if (this.#enter(group)) this.#askedAt.set(replica, askedAt);
  }

  /** Ends the term for good, when this node cannot tell whether it has handed over. */
  resign(group: ManagedGroup): void {
    if (this.#enter(group)) this.#hasResigned = true;
  }

  hasResigned(group: ManagedGroup): boolean {
    return !this.#enter(group) || this.#hasResigned;
  }

  /** The reading of `monotonicMs` until which the holder of this group's seat may serve. */
  until(group: ManagedGroup, grant: Grant): number {
    if (this.hasResigned(group)) return 0;
    const { replicas, seat: { lease, leaseMs } } = group;
    for (const id of this.#askedAt.keys()) if (!replicas.includes(id)) this.#askedAt.delete(id);
    const promisedAt = Math.min(...replicas.map((id) => this.#askedAt.get(id) ?? -Infinity));
    const grantedAt = grant.lease === lease ? grant.renewedAt : -Infinity;
    return Math.max(Math.max(promisedAt, grantedAt) + leaseMs * (1 - MARGIN_SHARE) - MARGIN_MS, 0);
  }

  /** Returns false for a term that has passed. */
  #enter({ seat: { term } }: ManagedGroup): boolean {
    if (term > this.#term) {
      this.#term = term;
      this.#hasResigned = false;
      this.#askedAt.clear();
    }
    return term === this.#term;
  }
}

/**
 * Finds a group's `milestone`. Without one, a replica that had been away for a week and came back just
 * before its primary would be elected, and the primary's log would be replaced by that old copy.
 */

import type { ManagedGroup, Position } from "../records.ts";

/** How long a replica has to reach a place that its primary has passed. */
const GRACE_LEASES = 5;

export class Laggards {
  /** Where each replica last said that it was. */
  readonly #reached = new Map<string, Position>();
  /** How many of the primary's places in a row each has failed to reach. */
  #misses = new Map<string, number>();
  #sample: { place: Position; atMs: number; isNew: boolean } | null = null;
  #milestone: Position | null = null;

  noteAnswer(replica: string, position: Position): void {
    this.#reached.set(replica, position);
  }

  /** Takes the primary's present place, and gives the milestone that the map lacks, if there is one. */
  review(group: ManagedGroup, place: Position, nowMs: number): Position | null {
    const sample = this.#sample;
    if (sample?.place.history !== place.history) {
      this.#sample = { place, atMs: nowMs, isNew: true };
      this.#milestone = null;
      this.#misses.clear();
    } else if (nowMs - sample.atMs >= GRACE_LEASES * group.seat.leaseMs) {
      this.#sample = { place, atMs: nowMs, isNew: place.offset > sample.place.offset };
      if (sample.isNew) this.#judge(group, sample.place);
    }
    return this.#milestone === null || hasReached(group.milestone, this.#milestone)
      ? null
      : this.#milestone;
  }

  #judge({ replicas }: ManagedGroup, place: Position): void {
    for (const id of this.#reached.keys()) if (!replicas.includes(id)) this.#reached.delete(id);
    const late = replicas.filter((id) => !hasReached(this.#reached.get(id), place));
    this.#misses = new Map(late.map((id) => [id, (this.#misses.get(id) ?? 0) + 1]));
    // A replica may have got further than it said, so one milestone is not enough. But every node is
    // sent each of them, so they come at doubling intervals.
    if (this.#misses.values().some((count) => Number.isInteger(Math.log2(count)))) {
      this.#milestone = place;
    }
  }
}

function hasReached(position: Position | undefined, { history, offset }: Position): boolean {
  return position?.history === history && position.offset >= offset;
}

/** Finds keys by their deadlines: those that have expired, and the victims of `volatile-ttl`. */

import { type Entry, NO_ENTRY } from "../entry.ts";
import type { Shard } from "../shard.ts";
import { Total } from "../control/totals.ts";
import type { VictimSearch } from "./victim_search.ts";

const { FirstDeadline } = Total;

export function findFirstExpired(search: VictimSearch): Entry {
  const { shards, now } = search.store;
  for (;;) {
    let first = shards[0];
    for (const shard of shards) {
      if (shard.totals[FirstDeadline] < first.totals[FirstDeadline]) first = shard;
    }
    if (!search.choose(first.totals[FirstDeadline] <= now ? first : null)) return NO_ENTRY;
    const entry = first.expiry.firstDue(now);
    if (entry !== NO_ENTRY) return entry;
  }
}

export function findNearestDeadline(search: VictimSearch): Entry {
  const nearestIn = (shard: Shard): Entry =>
    shard.expiry.firstThat((entry) => search.unlessSpared(shard, entry) !== NO_ENTRY);
  for (;;) {
    let chosen: Shard | null = null;
    let nearest = Infinity;
    for (const shard of search.store.shards) {
      let deadline = shard.totals[FirstDeadline];
      // Only under the lock can it be told whether that deadline is of a key that is spared.
      if (deadline < nearest && shard.locked) {
        const entry = nearestIn(shard);
        deadline = entry === NO_ENTRY ? Infinity : shard.expiry.deadlineOf(entry);
      }
      if (deadline >= nearest) continue;
      chosen = shard;
      nearest = deadline;
    }
    const isSure = chosen?.locked;
    if (!search.choose(chosen)) return NO_ENTRY;
    if (isSure) return nearestIn(chosen);
  }
}

/**
 * Finds the victims of S3-FIFO (Yang and others, 2023). A new key starts in a small queue. If it is
 * used there it moves to the main one, where a key that has been used goes round again. So keys that
 * are seen once, as in a scan, soon leave and displace little.
 *
 * Each shard has its part of both queues, and tickets put the parts in one order.
 */

import { type Entry, NO_ENTRY, ORDER } from "../entry.ts";
import type { Shard } from "../shard.ts";
import type { StoreCore } from "../store.ts";
import { Total } from "../control/totals.ts";
import { MAX_SKIPS, type VictimSearch } from "./victim_search.ts";

const { Items, SideItems } = Total;

/** The small queue gives up a key once it has this share of them. */
const SMALL_QUEUE_SHARE = 0.1;

export function findEndOfQueues(search: VictimSearch): Entry {
  let items = 0;
  let smallItems = 0;
  for (const { totals } of search.store.shards) {
    items += totals[Items];
    smallItems += totals[SideItems];
  }
  for (let skips = 0, spared = 0; spared <= items * 2; skips++) {
    const mainItems = items - smallItems;
    const inSmall = smallItems > 0 &&
      (smallItems >= items * SMALL_QUEUE_SHARE || spared >= mainItems);
    const shard = longestWaiting(search.store, inSmall);
    if (shard === null && inSmall) {
      smallItems = 0;
      continue;
    }
    if (!search.choose(shard)) return NO_ENTRY;
    const { order } = shard;
    const entry = (inSmall ? order.side : order.main).oldest;
    if (entry === NO_ENTRY) continue;
    const uses = order.usesOf(entry);
    if (search.unlessSpared(shard, entry) === NO_ENTRY) spared++;
    else if (uses === 0 || skips >= MAX_SKIPS) return entry;
    order.requeue(entry, false, inSmall ? 0 : Math.max(uses - 1, 0));
    if (inSmall) smallItems--;
  }
  search.choose(null);
  return NO_ENTRY;
}

/** The shard whose part of a queue has the key that joined first. */
function longestWaiting(
  { shards, useClock: { lastTicket } }: StoreCore,
  inSmall: boolean,
): Shard | null {
  let chosen: Shard | null = null;
  let longest = -1;
  for (const shard of shards) {
    const entry = (inSmall ? shard.order.side : shard.order.main).oldest;
    const wait = entry === NO_ENTRY ? -1 : (lastTicket - shard.words[entry + ORDER]) & 0x7fffffff;
    if (wait <= longest) continue;
    chosen = shard;
    longest = wait;
  }
  return chosen;
}

/** How memcached's commands went, under the names that its `stats` gives them. */

export const MEMCACHED_TALLIES = [
  ...[
    "delete_hits",
    "delete_misses",
    "incr_hits",
    "incr_misses",
    "decr_hits",
    "decr_misses",
  ] as const,
  ...["cas_hits", "cas_misses", "cas_badval", "touch_hits", "touch_misses"] as const,
  ...["store_too_large", "store_no_memory", "total_items"] as const,
];
export type MemcachedTally = (typeof MEMCACHED_TALLIES)[number];

/** What is counted for memcached's clients, as slots in a thread's `Counters`. */

import { commandSlot, FIRST_MEMCACHED_TALLY as FIRST, ProtocolId } from "../../stats/counters.ts";

/** In the order of their slots. A quiet command of the binary protocol counts as its loud one. */
export const COMMAND_NAMES = [
  ...["get", "gets", "gat", "gats", "set", "add", "replace", "append", "prepend", "cas"] as const,
  ...["delete", "incr", "decr", "touch", "mg", "ms", "md", "ma", "me", "mn"] as const,
  ...["flush_all", "stats", "version", "verbosity", "noop", "quit", "sasl_list", "auth"] as const,
];
export type CommandName = (typeof COMMAND_NAMES)[number];

export function slotOf(name: CommandName): number {
  return commandSlot(ProtocolId.memcached, COMMAND_NAMES.indexOf(name));
}

/** How commands went, under the names that `stats` gives them. */
export const Tally = {
  delete_hits: FIRST,
  delete_misses: FIRST + 1,
  incr_hits: FIRST + 2,
  incr_misses: FIRST + 3,
  decr_hits: FIRST + 4,
  decr_misses: FIRST + 5,
  cas_hits: FIRST + 6,
  cas_misses: FIRST + 7,
  cas_badval: FIRST + 8,
  touch_hits: FIRST + 9,
  touch_misses: FIRST + 10,
  store_too_large: FIRST + 11,
  store_no_memory: FIRST + 12,
  total_items: FIRST + 13,
} as const;

/** What is counted for memcached's clients, as slots in a thread's `Counters`. */

import { firstCommandSlot } from "../../stats/counters.ts";

/** In the order of their slots. A quiet command of the binary protocol counts as its loud one. */
export const COMMAND_NAMES = [
  ...["get", "gets", "gat", "gats", "set", "add", "replace", "append", "prepend", "cas"] as const,
  ...["delete", "incr", "decr", "touch", "mg", "ms", "md", "ma", "me", "mn"] as const,
  ...["flush_all", "stats", "version", "verbosity", "noop", "quit", "sasl_list", "auth"] as const,
];
export type CommandName = (typeof COMMAND_NAMES)[number];

const FIRST_SLOT = firstCommandSlot("memcached");
/** The protocol has many more slots than commands, and keeps its outcomes in the rest. */
const FIRST_OUTCOME = FIRST_SLOT + COMMAND_NAMES.length;

export function slotOf(name: CommandName): number {
  return FIRST_SLOT + COMMAND_NAMES.indexOf(name);
}

/** How commands went, under the names that `stats` gives them. */
export const Tally = {
  delete_hits: FIRST_OUTCOME,
  delete_misses: FIRST_OUTCOME + 1,
  incr_hits: FIRST_OUTCOME + 2,
  incr_misses: FIRST_OUTCOME + 3,
  decr_hits: FIRST_OUTCOME + 4,
  decr_misses: FIRST_OUTCOME + 5,
  cas_hits: FIRST_OUTCOME + 6,
  cas_misses: FIRST_OUTCOME + 7,
  cas_badval: FIRST_OUTCOME + 8,
  touch_hits: FIRST_OUTCOME + 9,
  touch_misses: FIRST_OUTCOME + 10,
  store_too_large: FIRST_OUTCOME + 11,
  store_no_memory: FIRST_OUTCOME + 12,
  total_items: FIRST_OUTCOME + 13,
} as const;

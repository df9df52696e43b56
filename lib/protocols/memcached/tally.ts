/** What is counted for memcached's clients, as slots in a thread's `Counters`. */

import { commandSlot, FIRST_MEMCACHED_TALLY, ProtocolId } from "../../stats/counters.ts";
import { MEMCACHED_TALLIES, type MemcachedTally } from "../../stats/memcached_tallies.ts";

/** In the order of their slots. A quiet command of the binary protocol counts as its loud one. */
export const COMMAND_NAMES = [
  ...["get", "gets", "gat", "gats", "set", "add", "replace", "append", "prepend", "cas"] as const,
  ...["delete", "incr", "decr", "touch", "mg", "ms", "md", "ma", "me", "mn"] as const,
  ...["flush_all", "stats", "version", "verbosity", "noop", "quit", "sasl_list", "auth"] as const,
  "lru_crawler" as const,
];
export type CommandName = (typeof COMMAND_NAMES)[number];

export function slotOf(name: CommandName): number {
  return commandSlot(ProtocolId.memcached, COMMAND_NAMES.indexOf(name));
}

export const Tally = Object.fromEntries(
  MEMCACHED_TALLIES.map((name, index) => [name, FIRST_MEMCACHED_TALLY + index]),
) as Readonly<Record<MemcachedTally, number>>;

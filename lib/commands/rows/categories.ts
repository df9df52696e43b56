/** The groups that the manual sorts commands into, and the categories that users' rules name. */

import type { Flag } from "./flags.ts";

/** In the order that Redis reports them. */
export const CATEGORIES = [
  ...["keyspace", "read", "write", "set", "sortedset", "list", "hash", "string", "bitmap"] as const,
  ...["hyperloglog", "geo", "stream", "pubsub", "admin", "fast", "slow", "blocking"] as const,
  ...["dangerous", "connection", "transaction", "scripting"] as const,
];

export type Category = typeof CATEGORIES[number];

/** What a group's commands are in, unless their rows say otherwise. */
export const GROUP_CATEGORIES = {
  "string": ["string"],
  "generic": ["keyspace"],
  "list": ["list"],
  "hash": ["hash"],
  "set": ["set"],
  "sorted-set": ["sortedset"],
  "stream": ["stream"],
  "bitmap": ["bitmap"],
  "hyperloglog": ["hyperloglog"],
  "geo": ["geo"],
  "pubsub": [],
  "scripting": ["scripting"],
  "transactions": ["transaction"],
  "connection": ["connection"],
  "server": [],
  "cluster": [],
} as const satisfies Record<string, readonly Category[]>;

export type Group = keyof typeof GROUP_CATEGORIES;

/** Adds the categories that follow from a command's flags to those that it was given. */
export function allCategories(given: readonly Category[], flags: readonly Flag[]): Category[] {
  const all = new Set(given);
  if (flags.includes("readonly") && !all.has("scripting")) all.add("read");
  if (flags.includes("admin")) all.add("admin").add("dangerous");
  for (const flag of ["write", "pubsub", "blocking"] as const) {
    if (flags.includes(flag)) all.add(flag);
  }
  all.add(flags.includes("fast") ? "fast" : "slow");
  return CATEGORIES.filter((category) => all.has(category));
}

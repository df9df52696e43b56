/** The categories that Redis's ACLs put commands in, for COMMAND to report and to filter by. */

import type { Command, Group } from "../../rows/command.ts";

/** In Redis's order. */
const CATEGORIES = [
  ...["keyspace", "read", "write", "set", "sortedset", "list", "hash", "string", "bitmap"],
  ...["hyperloglog", "geo", "stream", "pubsub", "admin", "fast", "slow", "blocking", "dangerous"],
  ...["connection", "transaction", "scripting"],
];

/** The groups whose category has another name. */
const BY_GROUP: Partial<Record<Group, string>> = {
  "generic": "keyspace",
  "sorted-set": "sortedset",
  "transactions": "transaction",
};

const SORTING = ["set", "sortedset", "list", "dangerous"];
const DESTRUCTIVE = ["keyspace", "dangerous"];
const ADMINISTRATIVE = ["admin", "dangerous"];

/** What these commands have in place of their group's category. */
const BY_NAME: Readonly<Record<string, readonly string[]>> = {
  "command": ["connection"],
  "dbsize": ["keyspace"],
  "flushall": DESTRUCTIVE,
  "flushdb": DESTRUCTIVE,
  "info": ["dangerous"],
  "keys": DESTRUCTIVE,
  "lastsave": ADMINISTRATIVE,
  "migrate": DESTRUCTIVE,
  "pubsub|help": [],
  "readonly": ["connection"],
  "readwrite": ["connection"],
  "restore": DESTRUCTIVE,
  "role": ADMINISTRATIVE,
  "select": ["connection"],
  "sort": SORTING,
  "sort_ro": SORTING,
  "swapdb": DESTRUCTIVE,
  "wait": ["connection"],
};

export function categoriesOf({ fullName, flags, group, run }: Command): string[] {
  // Such a command only leads to its subcommands.
  if (run === null) return ["slow"];
  const categories = [
    ...BY_NAME[fullName] ?? BY_NAME[fullName.split("|")[0]] ?? [BY_GROUP[group] ?? group],
    ...flags.includes("admin") ? ADMINISTRATIVE : [],
    flags.includes("readonly") && group !== "scripting" && "read",
    flags.includes("write") && "write",
    flags.includes("blocking") && "blocking",
    flags.includes("fast") ? "fast" : "slow",
  ];
  return CATEGORIES.filter((category) => categories.includes(category));
}

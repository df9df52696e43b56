/** The HELP subcommand, which an unknown subcommand's error points to. */

import type { CommandSpec } from "../../rows/mod.ts";

export const HELP: CommandSpec = {
  name: "help",
  arity: 2,
  flags: ["loading", "stale"],
  summary: "Lists the subcommands",
  run({ args, table, reply }) {
    const { name, subcommands } = table.find(args[0])!;
    const lines = [
      `${name.toUpperCase()} <subcommand> [<arg> ...]. Subcommands are:`,
      ...subcommands.flatMap(({ name, summary }) => [name.toUpperCase(), `    ${summary}.`]),
    ];
    reply.array(lines.length);
    for (const line of lines) reply.simple(line);
  },
};

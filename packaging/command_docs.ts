/** Writes docs/commands.md from the command table. `deno task docs` runs it, and a test holds the page to it. */

import type { Command } from "../lib/commands/rows/command.ts";
import { TABLE } from "../lib/commands/table.ts";

export const PAGE: URL = new URL("../docs/commands.md", import.meta.url);

const OPENING = `# Redis commands

These are the commands that MiniKV serves. Their arguments and replies are those of Redis 8.8, apart
from the [differences](compatibility.md). \`COMMAND DOCS name\` describes one and gives its arguments.
\`deno task docs\` writes this page from the command table.

<!-- deno-fmt-ignore -->
| group | commands |
| --- | --- |
`;

export function renderCommandDocs(): string {
  const runnable = TABLE.commands.flatMap((command) => [command, ...command.subcommands])
    .filter(({ name, run }) => run !== null && name !== "help");
  const served = runnable.filter((command) => !isRefused(command));
  const rows = [...Map.groupBy(served, heading)].map(([title, commands]) =>
    `| ${title} | ${names(commands)} |\n`
  );
  const refused = "`CLUSTER …`, refused in favour of [`minikv cluster`](cluster.md)";
  return `${OPENING}${rows.join("")}| ${refused} | ${names(runnable.filter(isRefused))} |\n`;
}

function isRefused({ summary }: Command): boolean {
  return summary.startsWith("Refused");
}

/** A command's group or, for a subcommand, the command that it belongs to. */
function heading({ fullName, group }: Command): string {
  const [parent, subcommand] = fullName.split("|");
  return subcommand === undefined ? group : `\`${parent.toUpperCase()} …\``;
}

function names(commands: Command[]): string {
  return commands.map(({ name }) => `\`${name.toUpperCase()}\``).join(", ");
}

if (import.meta.main) Deno.writeTextFileSync(PAGE, renderCommandDocs());

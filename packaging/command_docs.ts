/** Writes docs/commands.md from the command table. `deno task docs` runs it, and a test holds the page to it. */

import type { Command } from "../lib/commands/rows/command.ts";
import { TABLE } from "../lib/commands/table.ts";

export const PAGE: URL = new URL("../docs/commands.md", import.meta.url);

const OPENING = `# Redis commands

Every command that MiniKV serves. Arguments and replies are those of Redis 8.8, apart from the
[differences](compatibility.md#differences). \`deno task docs\` writes this page from the command table.
`;

export function renderCommandDocs(): string {
  const runnable = TABLE.commands.flatMap((command) => [command, ...command.subcommands])
    .filter(({ name, run }) => run !== null && name !== "help");
  const sections = [...Map.groupBy(runnable, ({ group }) => group)].map(([group, commands]) =>
    `## ${group}\n\n<!-- deno-fmt-ignore -->\n| command | what it does |\n| --- | --- |\n${
      commands.map(row).join("")
    }`
  );
  return [OPENING, ...sections].join("\n");
}

function row({ fullName, summary }: Command): string {
  return `| \`${fullName.toUpperCase().replace("|", " ")}\` | ${summary.replace(/\.$/, "")} |\n`;
}

if (import.meta.main) Deno.writeTextFileSync(PAGE, renderCommandDocs());

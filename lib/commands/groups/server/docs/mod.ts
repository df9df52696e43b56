/** The reply to COMMAND DOCS. */

import type { Command } from "../../../rows/mod.ts";
import type { Reply } from "../../../values/reply.ts";
import { writeWords } from "../key_specs.ts";
import { type Argument, parseSyntax } from "./arguments.ts";
import { SYNTAX } from "./syntax.ts";

export function writeDocs(reply: Reply, commands: readonly Command[]): void {
  reply.map(commands.length);
  for (const { fullName, summary, group, subcommands } of commands) {
    const syntax = SYNTAX.get(fullName);
    reply.text(fullName);
    writeMap(reply, {
      summary,
      group,
      arguments: syntax !== undefined && (() => writeArguments(reply, parseSyntax(syntax))),
      subcommands: subcommands.length > 0 && (() => writeDocs(reply, subcommands)),
    });
  }
}

function writeArguments(reply: Reply, list: readonly Argument[]): void {
  reply.array(list.length);
  for (const { name, type, token, isOptional, isMultiple, parts } of list) {
    const flags = [...isOptional ? ["optional"] : [], ...isMultiple ? ["multiple"] : []];
    writeMap(reply, {
      name,
      type,
      token: token ?? false,
      flags: flags.length > 0 && (() => writeWords(reply, flags)),
      arguments: parts !== undefined && (() => writeArguments(reply, parts)),
    });
  }
}

/** Each field is text, or what writes it, or false to leave it out. */
function writeMap(reply: Reply, fields: Record<string, string | (() => void) | false>): void {
  reply.map(Object.values(fields).filter((field) => field !== false).length);
  for (const [name, field] of Object.entries(fields)) {
    if (field === false) continue;
    reply.text(name);
    if (typeof field === "string") reply.text(field);
    else field();
  }
}

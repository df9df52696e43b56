/** The subcommands of ACL that leave the users as they are. */

import { Buffer } from "node:buffer";
import { foldCase, isCategory } from "../../../access/command_names.ts";
import type { DenialEntry } from "../../../access/denials.ts";
import { MAX_NAME_BYTES } from "../../../access/users/parse.ts";
import {
  channelWords,
  databaseWords,
  flagWords,
  keyWords,
  type SelectorRules,
} from "../../../access/users/rules.ts";
import type { User } from "../../../access/users/user.ts";
import type { Slice } from "../../../memory/bytes.ts";
import { explain } from "../../admission/denial.ts";
import { objectionTo } from "../../admission/permission.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, quote, wrongArity } from "../../errors.ts";
import { type Arguments, CATEGORIES } from "../../rows/mod.ts";
import type { Reply } from "../../values/reply.ts";

const USUAL_LOG_COUNT = 10;
const USUAL_PASSWORD_BITS = 256;
const MAX_PASSWORD_BITS = 4096;

export function findUser({ context }: CommandCall, name: Slice): User | undefined {
  return name.length > MAX_NAME_BYTES ? undefined : context.users.named(name.toLatin1());
}

export function whoAmI({ context, caller, reply }: CommandCall): void {
  const user = context.users.withId(caller.userId);
  if (user === undefined) reply.null();
  else reply.latin1(user.name);
}

export function names({ context, reply }: CommandCall): void {
  writeList(reply, context.users.all().map(({ name }) => name));
}

export function list({ context, reply }: CommandCall): void {
  writeList(reply, context.users.all().map(({ description }) => description));
}

export function getUser(call: CommandCall): void {
  const { reply } = call;
  const rules = findUser(call, call.args[2])?.rules;
  if (rules === undefined) return reply.null();
  const [root, ...others] = rules.selectors.map(selectorFields);
  const flags = flagWords(rules);
  reply.map(root.length + 3);
  reply.text("flags");
  reply.set(flags.length);
  for (const flag of flags) reply.text(flag);
  reply.text("passwords");
  writeList(reply, rules.passwordHashes ?? []);
  for (const text of root.flat()) reply.latin1(text);
  reply.text("selectors");
  reply.array(others.length);
  for (const fields of others) {
    reply.map(fields.length);
    for (const text of fields.flat()) reply.latin1(text);
  }
}

function selectorFields(selector: SelectorRules): string[][] {
  return [
    ["commands", selector.commands.join(" ")],
    ["keys", keyWords(selector).join(" ")],
    ["channels", channelWords(selector).join(" ")],
    ...databaseWords(selector).map((word) => ["databases", word]),
  ];
}

export function categories(call: CommandCall): void {
  const { count, args, table, reply } = call;
  if (count > 3) throw tooManyArguments(call);
  if (count === 2) return reply.value(CATEGORIES);
  const category = foldCase(quote(args[2]));
  if (!isCategory(category)) throw new CommandError(`ERR Unknown category '${quote(args[2])}'`);
  const rows = table.rows.filter((row) => row.categories.some((name) => name === category));
  reply.value(rows.map(({ fullName }) => fullName));
}

export function dryRun(call: CommandCall): void {
  const { args, count, table, client, reply } = call;
  const user = findUser(call, args[2]);
  if (user === undefined) throw new CommandError(`ERR User '${quote(args[2])}' not found`);
  const request: Arguments = { count: count - 3, argAt: (index) => args[index + 3] };
  const command = table.findRow(args.slice(3, 5), request.count);
  if (command === null) throw new CommandError(`ERR Command '${quote(args[3])}' not found`);
  if (!command.accepts(request.count)) throw wrongArity(command.fullName);
  const objection = objectionTo(user, command, request, client.database);
  if (objection === null) return reply.ok();
  const { reason, position } = objection;
  const object = position === 0 ? command.fullName : request.argAt(position).toLatin1();
  reply.latin1(explain(user.name, reason, object));
}

export function generatePassword(call: CommandCall): void {
  if (call.count > 3) throw tooManyArguments(call);
  const bits = call.count === 3 ? call.integer(2) : USUAL_PASSWORD_BITS;
  if (bits <= 0 || bits > MAX_PASSWORD_BITS) {
    throw new CommandError(
      "ERR ACL GENPASS argument must be the number of bits for the output password, " +
        `a positive number up to ${MAX_PASSWORD_BITS}`,
    );
  }
  const bytes = crypto.getRandomValues(new Uint8Array(Math.ceil(bits / 8)));
  call.reply.text(Buffer.from(bytes).toString("hex").slice(0, Math.ceil(bits / 4)));
}

export function log(call: CommandCall): void {
  const { count, context: { denials }, reply } = call;
  if (count > 3) throw tooManyArguments(call);
  if (call.is(2, "reset")) {
    denials.clear();
    return reply.ok();
  }
  const wanted = count === 3 ? Math.max(call.integer(2), 0) : USUAL_LOG_COUNT;
  const entries = denials.entries().slice(0, wanted);
  reply.array(entries.length);
  for (const entry of entries) writeEntry(reply, entry);
}

function writeEntry(reply: Reply, entry: DenialEntry): void {
  const fields = Object.entries({
    "count": entry.count,
    "reason": entry.reason,
    "context": entry.context,
    "object": entry.object,
    "username": entry.userName,
    "age-seconds": (Date.now() - entry.updatedAtMs) / 1000,
    "client-info": entry.client,
    "entry-id": entry.id,
    "timestamp-created": entry.createdAtMs,
    "timestamp-last-updated": entry.updatedAtMs,
  });
  reply.map(fields.length);
  for (const [name, value] of fields) {
    reply.text(name);
    if (typeof value === "string") reply.latin1(value);
    else if (name === "age-seconds") reply.double(value);
    else reply.integer(value);
  }
}

function writeList(reply: Reply, texts: readonly string[]): void {
  reply.array(texts.length);
  for (const text of texts) reply.latin1(text);
}

function tooManyArguments({ args }: CommandCall): CommandError {
  return new CommandError(
    `ERR unknown subcommand or wrong number of arguments for '${quote(args[1])}'. Try ACL HELP.`,
  );
}

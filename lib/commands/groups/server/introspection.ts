/** COMMAND: the table, as clients and tools read it. */

import { lowerCase, Slice } from "../../../memory/bytes.ts";
import { Glob } from "../../../memory/glob.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import {
  ALL_KEYS,
  type Command,
  type CommandGroup,
  type Flag,
  type KeyRange,
  ONE_KEY,
} from "../../rows/command.ts";
import { CommandError, SYNTAX_ERROR } from "../../errors.ts";
import type { Fields, Reply } from "../../values/reply.ts";
import { HELP } from "../shared/help.ts";
import { categoriesOf } from "./categories.ts";

const FLAGS: readonly Flag[] = ["loading", "stale"];
/** Replies are far longer than names, so this bounds the work of one request. */
const MAX_NAMES = 1024;

/** A cluster's clients route these by their channels, which Redis therefore reports as keys. */
const SHARD_CHANNELS: Readonly<Record<string, KeyRange>> = {
  spublish: ONE_KEY,
  ssubscribe: ALL_KEYS,
  sunsubscribe: ALL_KEYS,
};

const COUNTED_KEYS: Fields = { type: "keynum", spec: { keynumidx: 0, firstkey: 1, keystep: 1 } };
/** Tells a client to ask COMMAND GETKEYS. */
const UNKNOWN_KEYS: Fields = { type: "unknown", spec: {} };

export const INTROSPECTION_COMMANDS: CommandGroup = {
  group: "server",
  commands: [{
    name: "command",
    arity: -1,
    flags: FLAGS,
    summary: "Describes every command",
    run: info,
    subcommands: [
      {
        name: "count",
        arity: 2,
        flags: FLAGS,
        summary: "Counts the commands",
        run: ({ table, reply }) => reply.integer(table.commands.length),
      },
      {
        name: "list",
        arity: -2,
        flags: FLAGS,
        summary: "Names the commands, or those of a pattern or a category",
        run: list,
      },
      {
        name: "info",
        arity: -2,
        flags: FLAGS,
        summary: "Gives the arity, flags and key positions of commands",
        run: info,
      },
      {
        name: "docs",
        arity: -2,
        flags: FLAGS,
        summary: "Gives the summary and group of commands",
        run: docs,
      },
      {
        name: "getkeys",
        arity: -4,
        flags: FLAGS,
        summary: "Picks out the keys of a request",
        run: getKeys,
      },
      HELP,
    ],
  }],
};

/** The commands that the arguments name, such as `get` or `config|get`; all of them for no name. */
function selectCommands({ args, count, table }: CommandCall): readonly (Command | null)[] {
  if (count <= 2) return table.commands;
  if (count - 2 > MAX_NAMES) throw new CommandError(`ERR COMMAND takes at most ${MAX_NAMES} names`);
  const subcommands = table.commands.flatMap((command) => command.subcommands);
  const find = (name: Slice): Command | null =>
    table.find(name) ?? subcommands.find(({ fullName }) => name.isWord(fullName)) ?? null;
  return args.slice(2, count).map(find);
}

function list(call: CommandCall): void {
  const commands = call.table.commands.flatMap((command) => [command, ...command.subcommands]);
  call.reply.value(commands.filter(parseFilter(call)).map(({ fullName }) => fullName));
}

function parseFilter(call: CommandCall): (command: Command) => boolean {
  if (call.count === 2) return () => true;
  if (call.count !== 5 || !call.is(2, "filterby")) throw new CommandError(SYNTAX_ERROR);
  // No command here comes from a module.
  if (call.is(3, "module")) return () => false;
  if (call.is(3, "aclcat")) return (command) => categoriesOf(command).some((it) => call.is(4, it));
  if (!call.is(3, "pattern")) throw new CommandError(SYNTAX_ERROR);
  const pattern = new Glob(Slice.of(call.args[4].toBytes().map(lowerCase)));
  return ({ fullName }) => pattern.matches(Slice.of(fullName));
}

function hasMovableKeys({ keyCountAt, findKeys }: Command): boolean {
  return keyCountAt > 0 || findKeys !== null;
}

function info(call: CommandCall): void {
  const commands = selectCommands(call);
  call.reply.array(commands.length);
  for (const command of commands) writeInfo(call.reply, command);
}

function writeInfo(reply: Reply, command: Command | null): void {
  if (command === null) return reply.null();
  const { flags, subcommands } = command;
  reply.array(10);
  reply.text(command.fullName);
  reply.integer(command.arity);
  writeWords(reply, hasMovableKeys(command) ? [...flags, "movablekeys"] : flags);
  const keys = SHARD_CHANNELS[command.fullName] ??
    [command.firstKey, command.lastKey, command.keyStep];
  for (const position of keys) reply.integer(position);
  writeWords(reply, categoriesOf(command).map((category) => `@${category}`));
  // Tips, which are for routing in a cluster.
  reply.set(0);
  writeKeySpecifications(reply, command);
  if (subcommands.length === 0) reply.set(0);
  else reply.array(subcommands.length);
  for (const subcommand of subcommands) writeInfo(reply, subcommand);
}

function writeWords(reply: Reply, words: readonly string[]): void {
  reply.set(words.length);
  for (const word of words) reply.simple(word);
}

function writeKeySpecifications(reply: Reply, command: Command): void {
  const { firstKey, lastKey, keyStep, keyCountAt } = command;
  const range = { lastkey: lastKey < 0 ? lastKey : lastKey - firstKey, keystep: keyStep, limit: 0 };
  const at = (index: number): Fields => ({ type: "index", spec: { index } });
  const searches: [begin: Fields, find: Fields][] = [];
  if (firstKey > 0) searches.push([at(firstKey), { type: "range", spec: range }]);
  if (keyCountAt > 0) searches.push([at(keyCountAt), COUNTED_KEYS]);
  if (command.findKeys !== null) searches.push([UNKNOWN_KEYS, UNKNOWN_KEYS]);
  reply.set(searches.length);
  for (const [begin, find] of searches) {
    reply.map(3);
    reply.text("flags");
    writeWords(reply, [command.writes ? "RW" : "RO"]);
    reply.text("begin_search");
    reply.fields(begin);
    reply.text("find_keys");
    reply.fields(find);
  }
}

function docs(call: CommandCall): void {
  call.reply.fields(documentAll(selectCommands(call).filter((command) => command !== null)));
}

function documentAll(commands: readonly Command[]): Fields {
  return Object.fromEntries(commands.map(({ fullName, summary, group, subcommands }) => [
    fullName,
    { summary, group, ...subcommands.length > 0 && { subcommands: documentAll(subcommands) } },
  ]));
}

function getKeys(call: CommandCall): void {
  const { args, count, table, reply } = call;
  let command = table.find(args[2]);
  if (command?.subcommands.length) command = command.subcommand(args[3]);
  if (command === null) throw new CommandError("ERR Invalid command specified");
  if (command.firstKey === 0 && !hasMovableKeys(command)) {
    throw new CommandError("ERR The command has no key arguments");
  }
  if (!command.accepts(count - 2) || count - 2 > command.maxArguments) {
    throw new CommandError("ERR Invalid number of arguments specified for command");
  }
  const isSound = call.locateDeclared(command, 2) && call.keyCount > 0;
  if (!isSound && command.flags.includes("no_mandatory_keys")) return reply.array(0);
  if (!isSound) {
    throw new CommandError("ERR Invalid arguments specified for command");
  }
  reply.array(call.keyCount);
  for (let index = 0; index < call.keyCount; index++) reply.bulk(call.keyAt(index).name);
}

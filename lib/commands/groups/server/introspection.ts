/** COMMAND: the table, as clients and tools read it. */

import { lowerCase, Slice } from "../../../memory/bytes.ts";
import { Glob } from "../../../memory/glob.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import type { Arguments, Command, CommandGroup, Flag } from "../../rows/mod.ts";
import { CommandError, SYNTAX_ERROR } from "../../errors.ts";
import type { Reply } from "../../values/reply.ts";
import { HELP } from "../shared/help.ts";
import { writeDocs } from "./docs/mod.ts";
import { writeKeySpecs, writeWords } from "./key_specs.ts";

const FLAGS: readonly Flag[] = ["loading", "stale"];
/** Replies are far longer than names, so this bounds the work of one request. */
const MAX_NAMES = 1024;

export const INTROSPECTION_COMMANDS: CommandGroup = {
  group: "server",
  commands: [{
    name: "command",
    arity: -1,
    flags: FLAGS,
    categories: ["connection"],
    tips: ["nondeterministic_output_order"],
    summary: "Describes every command",
    run: info,
    subcommands: [
      {
        name: "count",
        arity: 2,
        flags: FLAGS,
        summary: "Counts the commands",
        run: ({ table, reply }) => reply.integer(table.served.length),
      },
      {
        name: "list",
        arity: -2,
        flags: FLAGS,
        tips: ["nondeterministic_output_order"],
        summary: "Names the commands, or those of a pattern or a category",
        run: list,
      },
      {
        name: "info",
        arity: -2,
        flags: FLAGS,
        tips: ["nondeterministic_output_order"],
        summary: "Gives the arity, flags and key positions of commands",
        run: info,
      },
      {
        name: "docs",
        arity: -2,
        flags: FLAGS,
        tips: ["nondeterministic_output_order"],
        summary: "Gives the summary, group and arguments of commands",
        run: docs,
      },
      {
        name: "getkeys",
        arity: -3,
        flags: FLAGS,
        summary: "Picks out the keys of a request",
        run: (call) => getKeys(call, false),
      },
      {
        name: "getkeysandflags",
        arity: -3,
        flags: FLAGS,
        summary: "Picks out the keys of a request, and says what it does to each",
        run: (call) => getKeys(call, true),
      },
      HELP,
    ],
  }],
};

/** The commands that the arguments name, such as `get` or `config|get`; all of them for no name. */
function selectCommands({ args, count, table }: CommandCall): readonly (Command | null)[] {
  if (count <= 2) return table.served;
  if (count - 2 > MAX_NAMES) throw new CommandError(`ERR COMMAND takes at most ${MAX_NAMES} names`);
  const subcommands = table.served.flatMap((command) => command.subcommands);
  const find = (name: Slice): Command | null =>
    table.find(name) ?? subcommands.find(({ fullName }) => name.isWord(fullName)) ?? null;
  return args.slice(2, count).map(find);
}

function list(call: CommandCall): void {
  const commands = call.table.served.flatMap((command) => [command, ...command.subcommands]);
  call.reply.value(commands.filter(parseFilter(call)).map(({ fullName }) => fullName));
}

function parseFilter(call: CommandCall): (command: Command) => boolean {
  if (call.count === 2) return () => true;
  if (call.count !== 5 || !call.is(2, "filterby")) throw new CommandError(SYNTAX_ERROR);
  // No command here comes from a module.
  if (call.is(3, "module")) return () => false;
  if (call.is(3, "aclcat")) return ({ categories }) => categories.some((it) => call.is(4, it));
  if (!call.is(3, "pattern")) throw new CommandError(SYNTAX_ERROR);
  const pattern = new Glob(Slice.of(call.args[4].toBytes().map(lowerCase)));
  return ({ fullName }) => pattern.matches(Slice.of(fullName));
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
  writeWords(reply, command.hasMovableKeys ? [...flags, "movablekeys"] : flags);
  // A cluster's clients route by shard channels, so Redis reports those as it does keys.
  const shardChannels = command.channels?.kind === "shard"
    ? [1, command.channels.use === "publish" ? 1 : -1, 1]
    : null;
  for (const position of shardChannels ?? [command.firstKey, command.lastKey, command.keyStep]) {
    reply.integer(position);
  }
  writeWords(reply, command.categories.map((category) => `@${category}`));
  reply.set(command.tips.length);
  for (const tip of command.tips) reply.text(tip);
  writeKeySpecs(reply, command);
  if (subcommands.length === 0) reply.set(0);
  else reply.array(subcommands.length);
  for (const subcommand of subcommands) writeInfo(reply, subcommand);
}

function docs(call: CommandCall): void {
  writeDocs(call.reply, selectCommands(call).filter((command) => command !== null));
}

/** The keys of the request that follows the subcommand, each with its access if asked. */
function getKeys(call: CommandCall, withAccess: boolean): void {
  const { args, count, table, reply } = call;
  const request: Arguments = { count: count - 2, argAt: (index) => args[index + 2] };
  const command = table.findRow(args.slice(2, 4), request.count);
  if (command === null) throw new CommandError("ERR Invalid command specified");
  if (command.keySpecs.length === 0) throw new CommandError("ERR The command has no key arguments");
  if (!command.accepts(request.count) || request.count > command.maxArguments) {
    throw new CommandError("ERR Invalid number of arguments specified for command");
  }
  let keyCount = 0;
  if (!command.forEachKey(request, () => keyCount++) || keyCount === 0) {
    if (command.flags.includes("no_mandatory_keys")) return reply.array(0);
    throw new CommandError("ERR Invalid arguments specified for command");
  }
  reply.array(keyCount);
  command.forEachKey(request, (position, access) => {
    if (withAccess) reply.array(2);
    reply.bulk(request.argAt(position));
    if (withAccess) writeWords(reply, access.split(" "));
  });
}

/** FUNCTION's subcommands. */

import { Slice } from "../../../memory/bytes.ts";
import { Glob } from "../../../memory/glob.ts";
import { dumpLibraries, hasValidFooter, RdbError, readLibraries } from "../../../rdb/mod.ts";
import {
  entryName,
  type Installation,
  type Library,
  libraryName,
  storedLibraries,
} from "../../../scripting/mod.ts";
import { register } from "../../../store/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, quote } from "../../errors.ts";
import type { CommandSpec, Handler } from "../../rows/mod.ts";
import type { Reply } from "../../values/reply.ts";
import { HELP } from "../shared/help.ts";
import { asRefusal, killScript } from "./evaluate.ts";

const POLICIES = ["append", "replace", "flush"] as const;
const ENGINE = "LUA";

function changing(name: string, arity: number, summary: string, run: Handler): CommandSpec {
  const takesCode = name === "load" || name === "restore";
  return {
    name,
    arity,
    flags: takesCode ? ["write", "denyoom", "noscript"] : ["write", "noscript"],
    tips: ["request_policy:all_shards", "response_policy:all_succeeded"],
    locks: "all",
    summary,
    run(call) {
      call.store.beginWrite();
      try {
        run(call);
      } catch (error) {
        throw asRefusal(error);
      }
    },
  };
}

export const FUNCTION: CommandSpec = {
  name: "function",
  arity: -2,
  flags: [],
  takesLargeArguments: true,
  summary: "Manages libraries of Lua functions",
  subcommands: [
    changing("load", -3, "Adds a library, and returns its name", load),
    changing("delete", 3, "Removes a library", remove),
    changing("flush", -2, "Removes every library", flush),
    changing("restore", -3, "Adds the libraries that FUNCTION DUMP gave", restore),
    {
      name: "list",
      arity: -2,
      flags: ["noscript"],
      traits: ["reads_data"],
      tips: ["nondeterministic_output_order"],
      locks: "all",
      summary: "Describes the libraries and their functions",
      run: list,
    },
    {
      name: "dump",
      arity: 2,
      flags: ["noscript"],
      traits: ["reads_data"],
      locks: "all",
      summary: "Gives every library in the form that FUNCTION RESTORE takes",
      run: dump,
    },
    {
      name: "stats",
      arity: 2,
      flags: ["noscript", "allow_busy"],
      tips: ["nondeterministic_output", "request_policy:all_shards", "response_policy:special"],
      summary: "Shows the running function, and counts the libraries",
      run: stats,
    },
    {
      name: "kill",
      arity: 2,
      flags: ["noscript", "allow_busy"],
      tips: ["request_policy:all_shards", "response_policy:one_succeeded"],
      summary: "Ends the running function, unless it has written",
      run: killScript,
    },
    HELP,
  ],
};

function load(call: CommandCall): void {
  const { args, count, context, reply } = call;
  for (let index = 2; index < count - 1; index++) {
    if (call.is(index, "replace")) continue;
    throw new CommandError(`ERR Unknown option given: ${quote(args[index])}`);
  }
  const source = args[count - 1].toBytes();
  const name = libraryName(source);
  if (count === 3 && context.scripts.functions.libraries.has(name)) {
    throw new CommandError(`ERR Library '${name}' already exists`);
  }
  reply.latin1(name);
  install(call, [source], "replace");
}

function restore(call: CommandCall): void {
  const payload = call.args[2];
  if (call.count > 4) throw badSubcommand(call);
  const policy = call.count === 3 ? "append" : POLICIES.find((word) => call.is(3, word));
  if (policy === undefined) {
    throw new CommandError(
      "ERR Wrong restore policy given, value should be either FLUSH, APPEND or REPLACE.",
    );
  }
  if (!hasValidFooter(payload)) {
    throw new CommandError("ERR DUMP payload version or checksum are wrong");
  }
  try {
    install(call, readLibraries(payload, call.store.registry.capacityBytes), policy);
  } catch (error) {
    throw error instanceof RdbError ? new CommandError(`ERR ${error.message}`) : error;
  }
  call.reply.ok();
}

function install(
  { context, store }: CommandCall,
  sources: readonly Uint8Array[],
  policy: Installation["policy"],
): void {
  context.scripts.functions.install(sources, {
    policy,
    isAccepted: store.isApplier,
    write: (entry, source) => register(store, entry, source),
  });
}

function remove({ args, reply, store }: CommandCall): void {
  const entry = entryName(args[2].toLatin1());
  if (store.registry.get(entry) === null) throw new CommandError("ERR Library not found");
  register(store, entry, null);
  reply.ok();
}

function flush(call: CommandCall): void {
  const { count, store } = call;
  if (count > 3) throw badSubcommand(call);
  if (count === 3 && !call.is(2, "sync") && !call.is(2, "async")) {
    throw new CommandError("ERR FUNCTION FLUSH only supports SYNC|ASYNC option");
  }
  for (const [name] of storedLibraries(store.registry)) register(store, entryName(name), null);
  call.reply.ok();
}

function dump({ reply, store }: CommandCall): void {
  reply.bulk(dumpLibraries(store.registry));
}

function list(call: CommandCall): void {
  const { args, count, context, reply } = call;
  let withCode = false;
  let pattern: Glob | null = null;
  for (let index = 2; index < count; index++) {
    if (!withCode && call.is(index, "withcode")) withCode = true;
    else if (pattern !== null || !call.is(index, "libraryname")) {
      throw new CommandError(`ERR Unknown argument ${quote(args[index])}`);
    } else if (++index === count) throw new CommandError("ERR library name argument was not given");
    else pattern = new Glob(Slice.ofLatin1(args[index].toLatin1().toLowerCase()));
  }
  const libraries = [...context.scripts.functions.libraries.values()]
    .filter(({ name }) => pattern?.matches(Slice.of(name.toLowerCase())) ?? true);
  reply.array(libraries.length);
  for (const library of libraries) describe(reply, library, withCode);
}

function describe(reply: Reply, { name, functions, source }: Library, withCode: boolean): void {
  reply.map(withCode ? 4 : 3);
  for (const word of ["library_name", name, "engine", ENGINE, "functions"]) reply.latin1(word);
  reply.array(functions.length);
  for (const { name, description, flags } of functions) {
    reply.map(3);
    for (const word of ["name", name, "description"]) reply.latin1(word);
    if (description === null) reply.null();
    else reply.latin1(description);
    reply.latin1("flags");
    reply.set(flags.length);
    for (const flag of flags) reply.simple(flag);
  }
  if (!withCode) return;
  reply.latin1("library_code");
  reply.bulk(Slice.of(source));
}

function stats({ context: { scripts: { functions, status } }, reply }: CommandCall): void {
  const { running } = status.report();
  reply.map(2);
  reply.latin1("running_script");
  if (running === null || running.command.length === 0) reply.null();
  else {
    reply.map(3);
    for (const word of ["name", running.name, "command"]) reply.latin1(word);
    reply.array(running.command.length);
    for (const word of running.command) reply.latin1(word);
    reply.latin1("duration_ms");
    reply.integer(Math.floor(running.runningMs));
  }
  reply.latin1("engines");
  reply.fields({
    [ENGINE]: { libraries_count: functions.libraries.size, functions_count: functions.count },
  });
}

function badSubcommand({ args }: CommandCall): CommandError {
  return new CommandError(
    `ERR unknown subcommand or wrong number of arguments for '${
      quote(args[1])
    }'. Try FUNCTION HELP.`,
  );
}

/** EVAL, SCRIPT, FCALL and FUNCTION. */

import { type CommandGroup, type CommandSpec, countedKeys, type Flag } from "../../rows/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError } from "../../errors.ts";
import { HELP } from "../shared/help.ts";
import { asRefusal, evaluate, type Form, KEY_COUNT_AT, killScript } from "./evaluate.ts";
import { FUNCTION } from "./functions.ts";

const FLAGS: readonly Flag[] = ["noscript", "stale", "skip_monitor", "no_mandatory_keys"];

function evalRow(name: string, form: Form, summary: string): CommandSpec {
  return {
    name,
    arity: -3,
    flags: form.isReadOnly ? ["readonly", ...FLAGS] : FLAGS,
    // Before Redis 7, a primary can send a script in place of its effects.
    traits: form.isReadOnly || form.names === "function"
      ? ["reads_data"]
      : ["reads_data", "from_primary"],
    keys: [countedKeys(KEY_COUNT_AT, form.isReadOnly ? "RO access" : "RW access update")],
    // A script may use keys that it has not declared.
    locks: "all",
    mayWrite: !form.isReadOnly,
    summary,
    run: (call) => evaluate(call, form),
  };
}

export const SCRIPTING_COMMANDS: CommandGroup = {
  group: "scripting",
  commands: [
    evalRow("eval", { names: "text", isReadOnly: false }, "Runs a Lua script as one unit"),
    evalRow("evalsha", { names: "sha", isReadOnly: false }, "Runs a known script by its SHA-1"),
    evalRow("eval_ro", { names: "text", isReadOnly: true }, "Runs a script that may not write"),
    evalRow(
      "evalsha_ro",
      { names: "sha", isReadOnly: true },
      "Runs a known script that may not write",
    ),
    evalRow(
      "fcall",
      { names: "function", isReadOnly: false },
      "Runs a library's function as one unit",
    ),
    evalRow(
      "fcall_ro",
      { names: "function", isReadOnly: true },
      "Runs a function that is flagged no-writes",
    ),
    FUNCTION,
    {
      name: "script",
      arity: -2,
      flags: [],
      summary: "Manages scripts",
      subcommands: [
        {
          name: "load",
          arity: 3,
          flags: ["noscript", "stale"],
          traits: ["from_primary"],
          tips: ["request_policy:all_nodes", "response_policy:all_succeeded"],
          summary: "Compiles a script and returns its SHA-1",
          run: load,
        },
        {
          name: "exists",
          arity: -3,
          flags: ["noscript"],
          tips: ["request_policy:all_shards", "response_policy:agg_logical_and"],
          summary: "Tells which of these scripts are known",
          run: exists,
        },
        {
          name: "flush",
          arity: -2,
          flags: ["noscript"],
          traits: ["from_primary"],
          tips: ["request_policy:all_nodes", "response_policy:all_succeeded"],
          summary: "Forgets every script",
          run: flush,
        },
        {
          name: "kill",
          arity: 2,
          flags: ["noscript", "allow_busy"],
          tips: ["request_policy:all_shards", "response_policy:one_succeeded"],
          summary: "Ends the running script, unless it has written",
          run: killScript,
        },
        HELP,
      ],
    },
  ],
};

function load({ args, context, reply }: CommandCall): void {
  try {
    reply.latin1(context.scripts.load(args[2], true).sha);
  } catch (error) {
    throw asRefusal(error);
  }
}

function exists({ args, count, context, reply }: CommandCall): void {
  reply.array(count - 2);
  for (let index = 2; index < count; index++) reply.boolean(context.scripts.has(args[index]));
}

function flush(call: CommandCall): void {
  if (call.count > 3 || (call.count === 3 && !call.is(2, "sync") && !call.is(2, "async"))) {
    throw new CommandError("ERR SCRIPT FLUSH only support SYNC|ASYNC option");
  }
  call.context.scripts.flush();
  call.reply.ok();
}

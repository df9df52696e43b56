/** Redis's commands for saving. The log is the one thing that is saved, so they all act on it. */

import { StoreError } from "../../../store/mod.ts";
import type { LogControl } from "../../context/context.ts";
import type { CommandGroup } from "../../rows/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, SYNTAX_ERROR } from "../../errors.ts";

export const PERSISTENCE_COMMANDS: CommandGroup = {
  group: "server",
  commands: [
    {
      name: "save",
      arity: 1,
      flags: ["admin", "noscript", "no_async_loading", "no_multi"],
      summary: "Syncs the write-ahead log to the disk",
      run: save,
    },
    {
      name: "bgsave",
      arity: -1,
      flags: ["admin", "noscript", "no_async_loading"],
      summary: "Starts a compaction, which leaves the write-ahead log a synced copy of the data",
      run: saveInBackground,
    },
    {
      name: "lastsave",
      arity: 1,
      flags: ["loading", "stale", "fast"],
      categories: ["admin", "dangerous"],
      tips: ["nondeterministic_output"],
      summary: "Gives the time at which the last SAVE or compaction ended",
      run: lastSave,
    },
    {
      name: "bgrewriteaof",
      arity: 1,
      flags: ["admin", "noscript", "no_async_loading"],
      summary: "Starts a compaction of the write-ahead log",
      run: compactLog,
    },
  ],
};

function save(call: CommandCall): void {
  const log = requireLog(call, "save to");
  if (!call.mayWait) throw new CommandError("ERR SAVE is not allowed where it cannot wait");
  call.client.wait.forAnswer(async () => {
    const refusal = await log.save();
    if (refusal !== null) throw new StoreError("log-failing", refusal);
    return (reply) => reply.simple("OK");
  });
}

/** Redis's SCHEDULE waits out a rewrite, which here is the same work and so counts as the save. */
function saveInBackground(call: CommandCall): void {
  const { args, count, reply } = call;
  if (count > 2 || (count === 2 && !args[1].isWord("schedule"))) {
    throw new CommandError(SYNTAX_ERROR);
  }
  if (!requireLog(call, "save to").compact()) {
    throw new CommandError("ERR Background save already in progress");
  }
  reply.simple("Background saving started");
}

function lastSave(call: CommandCall): void {
  call.reply.integer(Math.floor(requireLog(call, "save to").status().savedAt / 1000));
}

function compactLog(call: CommandCall): void {
  if (!requireLog(call, "rewrite").compact()) {
    throw new CommandError("ERR Background append only file rewriting already in progress");
  }
  call.reply.simple("Background append only file rewriting started");
}

function requireLog({ context: { log, settings } }: CommandCall, purpose: string): LogControl {
  if (log !== null) return log;
  if (settings.walPath) throw new CommandError("LOADING Redis is loading the dataset in memory");
  throw new CommandError(`ERR there is no log to ${purpose}: wal-path is not set`);
}

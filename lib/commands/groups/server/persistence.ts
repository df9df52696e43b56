/** Redis's commands for saving the dump, and for compacting the log. */

import { Slice } from "../../../memory/bytes.ts";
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
      summary: "Saves a snapshot as the dump, while only this client waits",
      run: save,
    },
    {
      name: "bgsave",
      arity: -1,
      flags: ["admin", "noscript", "no_async_loading"],
      summary: "Starts to save a snapshot as the dump",
      run: saveInBackground,
    },
    {
      name: "lastsave",
      arity: 1,
      flags: ["loading", "stale", "fast"],
      categories: ["admin", "dangerous"],
      tips: ["nondeterministic_output"],
      summary: "Gives the time at which the dump was last saved",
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

/** Unlike Redis's, it follows a save that is under way with one of its own. */
function save(call: CommandCall): void {
  if (!call.mayWait) throw new CommandError("ERR SAVE is not allowed where it cannot wait");
  const { saves } = call.context.snapshots;
  call.client.wait.forAnswer(async (signal) => {
    const failure = await saves.outcomeOf(saves.request(), signal);
    if (failure === null) return (reply) => reply.ok();
    throw new CommandError(`ERR could not save the dump: ${Slice.of(failure).toLatin1()}`);
  });
}

/** Redis's SCHEDULE waits out a rewrite of the log. Here the two can run side by side. */
function saveInBackground({ args, count, reply, context: { snapshots } }: CommandCall): void {
  if (count > 2 || (count === 2 && !args[1].isWord("schedule"))) {
    throw new CommandError(SYNTAX_ERROR);
  }
  if (snapshots.saves.status().savingMs !== null) {
    throw new CommandError("ERR Background save already in progress");
  }
  snapshots.saves.request();
  reply.simple("Background saving started");
}

function lastSave({ reply, context: { snapshots } }: CommandCall): void {
  reply.integer(Math.floor(snapshots.saves.status().savedAt / 1000));
}

function compactLog({ reply, context: { log, settings } }: CommandCall): void {
  if (log === null) {
    throw new CommandError(
      settings.walPath
        ? "LOADING Redis is loading the dataset in memory"
        : "ERR there is no log to rewrite: wal-path is not set",
    );
  }
  if (!log.compact()) {
    throw new CommandError("ERR Background append only file rewriting already in progress");
  }
  reply.simple("Background append only file rewriting started");
}

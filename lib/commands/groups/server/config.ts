/** CONFIG: reading, changing and saving the settings, under Redis's names and ours. */

import { withToken } from "../../../access/users/load.ts";
import { DEFAULT_USER_NAME } from "../../../access/users/rules.ts";
import { editUserLines } from "../../../access/users/save.ts";
import { UserError } from "../../../access/users/parse.ts";
import {
  type Changes,
  describeConfig,
  memoryLimit,
  readChanges,
  rewriteConfig,
  type Settings,
} from "../../../config/mod.ts";
import { messageOf } from "../../../base/errors.ts";
import { Slice } from "../../../memory/bytes.ts";
import { Glob } from "../../../memory/glob.ts";
import type { Context } from "../../context/context.ts";
import type { CommandGroup, Flag } from "../../rows/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { BUSY, CommandError, quote, QUOTED_BYTES, SYNTAX_ERROR } from "../../errors.ts";
import { HELP } from "../shared/help.ts";

/** Each is compiled, so this bounds the work of one CONFIG GET. */
const MAX_PATTERNS = 64;
/** Longer than any name, or any value that can be set. */
const MAX_ARGUMENT_BYTES = 2048;
const FLAGS: readonly Flag[] = ["admin", "noscript", "loading", "stale"];

export const CONFIG_COMMANDS: CommandGroup = {
  group: "server",
  commands: [{
    name: "config",
    arity: -2,
    flags: [],
    summary: "Reads, changes and saves settings",
    subcommands: [
      {
        name: "get",
        arity: -3,
        flags: FLAGS,
        traits: ["while_busy"],
        summary: "Gives the settings whose names match, under Redis's names and ours",
        run: get,
      },
      {
        name: "set",
        arity: -4,
        flags: FLAGS,
        tips: ["request_policy:all_nodes", "response_policy:all_succeeded"],
        traits: ["while_busy"],
        summary: "Changes live settings on every thread, all of them or none",
        run: set,
      },
      {
        name: "rewrite",
        arity: 2,
        flags: FLAGS,
        tips: ["request_policy:all_nodes", "response_policy:all_succeeded"],
        summary: "Saves the settings that have been changed in the config file",
        run: rewrite,
      },
      {
        name: "resetstat",
        arity: 2,
        flags: FLAGS,
        tips: ["request_policy:all_nodes", "response_policy:all_succeeded"],
        summary: "Sets the server's counters to zero",
        run: resetStats,
      },
      HELP,
    ],
  }],
};

function get(call: CommandCall): void {
  const { args, count, context, reply } = call;
  if (count - 2 > MAX_PATTERNS) {
    throw new CommandError(`ERR CONFIG GET takes at most ${MAX_PATTERNS} patterns`);
  }
  const values = describeConfig(context.settings, call.client.connection.local);
  const found: Record<string, string> = {};
  for (const argument of args.slice(2, count)) {
    const text = argument.toString().toLowerCase();
    const pattern = new Glob(Slice.of(text));
    // Clients ask for a name or two as they connect, so this spares encoding all the others.
    const prefix = Glob.prefixOf(text);
    for (const [name, value] of values) {
      if (name.startsWith(prefix) && pattern.matches(Slice.of(name))) found[name] = value;
    }
  }
  reply.fields(found);
}

function set(call: CommandCall): void {
  if (call.count % 2 !== 0) throw new CommandError(SYNTAX_ERROR);
  const { context, context: { settings, logger } } = call;
  const { changes, given, notices } = readChanges(
    pairsOf(call),
    settings,
    call.client.connection.local,
    refuse,
  );
  const [sync, budget] = [given.get("walSyncMs"), given.get("maxMemoryBytes")];
  // These reach the store and the log, whose locks the script may hold.
  if (context.scripts.status.isOverdue && (sync || budget || given.has("evictionPolicy"))) {
    throw new CommandError(BUSY);
  }
  if (sync && settings.walPath && !context.log) {
    refuse(sync.name, "the log is still being replayed");
  }
  if (budget) {
    const ceilingBytes = budgetCeilingBytes(context);
    // Redis's 0 asks for as much as there is.
    if (/^0+\D*$/.test(budget.text)) {
      changes.maxMemoryBytes = Math.min(changes.maxMemoryBytes!, ceilingBytes);
    }
    if (changes.maxMemoryBytes! > Math.max(ceilingBytes, settings.maxMemoryBytes)) {
      refuse(
        budget.name,
        `argument must be at most ${ceilingBytes} bytes; a larger budget needs a restart`,
      );
    }
  }
  if (budget || given.has("evictionPolicy")) {
    const { maxMemoryBytes, evictionPolicy } = settings.limitsAtStart ?? settings;
    changes.limitsAtStart = { maxMemoryBytes, evictionPolicy };
  }
  context.liveSettings.update(changes, () => applyToSharedState(context, changes));
  for (const notice of notices) logger.warn(notice);
  const keys = [...given.values()].map(({ key }) => key).join(",");
  if (keys) logger.info("changed settings", { keys });
  call.reply.ok();
}

function* pairsOf({ args, count }: CommandCall): Generator<[name: string, text: string]> {
  for (let index = 2; index < count; index += 2) {
    const [name, value] = [quote(args[index], MAX_ARGUMENT_BYTES), args[index + 1]];
    if (value.length > MAX_ARGUMENT_BYTES) {
      refuse(name, `argument must be at most ${MAX_ARGUMENT_BYTES} bytes`);
    }
    yield [name, value.toString()];
  }
}

function refuse(name: string, cause: string | null): never {
  const quoted = `'${name.slice(0, QUOTED_BYTES)}'`;
  throw new CommandError(
    cause === null
      ? `ERR Unknown option or number of arguments for CONFIG SET - ${quoted}`
      : `ERR CONFIG SET failed (possibly related to argument ${quoted}) - ${cause}`,
  );
}

function budgetCeilingBytes({ settings, store }: Context): number {
  return Math.min(store.budget.ceilingBytes, memoryLimit(settings.memoryLimitBytes).bytes);
}

/** The users, the store and the log keep their own copy of these, in shared memory. */
function applyToSharedState({ store, log, users }: Context, changes: Changes): void {
  // This alone can fail, so it is first.
  if (changes.authToken !== undefined) setToken(users, changes.authToken);
  const { maxMemoryBytes, evictionPolicy, walSyncMs } = changes;
  // The policy is first, so that a lower budget is met in the way that was asked for with it.
  if (evictionPolicy !== undefined) store.budget.policy = evictionPolicy;
  if (maxMemoryBytes !== undefined) store.budget.maxBytes = maxMemoryBytes;
  if (evictionPolicy !== undefined || maxMemoryBytes !== undefined) log?.noteLimits();
  if (walSyncMs !== undefined) log?.setSync(walSyncMs);
}

function setToken(users: Context["users"], token: string): void {
  try {
    users.change((roster) =>
      roster.set(DEFAULT_USER_NAME, withToken(roster.get(DEFAULT_USER_NAME)!, token))
    );
  } catch (error) {
    throw error instanceof UserError ? refuse("requirepass", error.message) : error;
  }
}

function rewrite({ context, reply }: CommandCall): void {
  saveSettings(context);
  reply.ok();
}

/** Rewrites the config file. Throws `CommandError`. */
export function saveSettings(
  context: Context,
): void {
  const { settings, liveSettings, users, replication, logger } = context;
  if (settings.configFile === null) {
    throw new CommandError("ERR The server is running without a config file");
  }
  try {
    liveSettings.whileUnchanging((current, changed, directives) =>
      rewriteConfig(current, changed, directives, (file, readLines) => {
        // ACL SAVE keeps the users that have a file of their own.
        if (current.aclFile !== "") return;
        users.whileUnchanging((roster) => editUserLines(file, readLines, roster, current));
      })
    );
  } catch (error) {
    logger.warn("cannot rewrite the config file", { cause: messageOf(error) });
    throw new CommandError(`ERR Rewriting config file: ${Slice.of(messageOf(error)).toLatin1()}`);
  }
  if (!settings.configFile.overridden.includes("replicaOf")) {
    replication.noteRoleSaved();
  }
  noteLimitsSaved(context);
  logger.info("rewrote the config file", { path: settings.configFile.path });
}

/** A flag or a variable overrides the file, and so still decides the next start. */
function noteLimitsSaved({ settings, liveSettings }: Context): void {
  const { limitsAtStart, configFile } = settings;
  if (limitsAtStart === undefined) return;
  const next = <Name extends keyof typeof limitsAtStart>(name: Name): Settings[Name] =>
    (configFile!.overridden.includes(name) ? { ...settings, ...limitsAtStart } : settings)[name];
  liveSettings.update({
    limitsAtStart: {
      maxMemoryBytes: next("maxMemoryBytes"),
      evictionPolicy: next("evictionPolicy"),
    },
  });
}

function resetStats(call: CommandCall): void {
  call.context.serverStats.resetStats();
  call.reply.ok();
}

/** CONFIG: reading, changing and saving the settings, under Redis's names and ours. */

import {
  type Changes,
  describeParameters,
  findParameter,
  memoryLimit,
  rewriteConfig,
  type Setting,
} from "../../../config/mod.ts";
import { messageOf } from "../../../base/errors.ts";
import { Slice } from "../../../memory/bytes.ts";
import { Glob } from "../../../memory/glob.ts";
import { DATABASE_COUNT } from "../../../store/mod.ts";
import type { Context } from "../../context/context.ts";
import type { CommandGroup, Flag } from "../../rows/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError, quote, QUOTED_BYTES, SYNTAX_ERROR } from "../../errors.ts";
import { HELP } from "../shared/help.ts";

/** Each is compiled, so this bounds the work of one CONFIG GET. */
const MAX_PATTERNS = 64;
/** Longer than any name, or any value that can be set. */
const MAX_ARGUMENT_BYTES = 2048;
const FLAGS: readonly Flag[] = ["admin", "noscript", "loading", "stale"];

/** One valid pair of a CONFIG SET. */
interface Change {
  setting: Setting;
  value: unknown;
  /** What to log about it. */
  notice?: string;
}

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
        traits: ["while_busy", "protected"],
        summary: "Changes live settings on every thread, all of them or none",
        run: set,
      },
      {
        name: "rewrite",
        arity: 2,
        flags: FLAGS,
        tips: ["request_policy:all_nodes", "response_policy:all_succeeded"],
        traits: ["while_busy", "protected"],
        summary: "Saves the settings that have been changed in the config file",
        run: rewrite,
      },
      {
        name: "resetstat",
        arity: 2,
        flags: FLAGS,
        tips: ["request_policy:all_nodes", "response_policy:all_succeeded"],
        traits: ["while_busy", "protected"],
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
  const values = [
    ...describeParameters(context.settings),
    ...Object.entries(fixedParameters(call)),
  ];
  const found: Record<string, string> = {};
  for (const text of args.slice(2, count)) {
    const pattern = new Glob(Slice.of(text.toString().toLowerCase()));
    for (const [name, value] of values) {
      if (pattern.matches(Slice.of(name))) found[name] = value;
    }
  }
  reply.fields(found);
}

/** Those of Redis's parameters that have a true value here, and are no one setting of ours. */
function fixedParameters({ context: { settings }, client }: CommandCall): Record<string, string> {
  const { port } = [client.connection.local, ...settings.respAddr, ...settings.addr]
    .find((address) => address.path === undefined) ?? { port: 0 };
  return {
    "databases": `${DATABASE_COUNT}`,
    "port": `${port}`,
    "save": "",
    "appendonly": settings.walPath === "" ? "no" : "yes",
    "cluster-enabled": "no",
    "replica-read-only": "yes",
    "slave-read-only": "yes",
  };
}

function set(call: CommandCall): void {
  if (call.count % 2 !== 0) throw new CommandError(SYNTAX_ERROR);
  const { context } = call;
  const changes: Changes = {};
  const keys: string[] = [];
  const notices: string[] = [];
  for (let index = 2; index < call.count; index += 2) {
    const { setting: { field, key }, value, notice } = readChange(call, index, changes);
    Object.assign(changes, { [field]: value });
    keys.push(key);
    if (notice) notices.push(notice);
  }
  context.liveSettings.update(changes, () => applyToSharedState(context, changes));
  for (const notice of notices) context.logger.warn(notice);
  context.logger.info("changed settings", { keys: keys.join(",") });
  call.reply.ok();
}

/** Reads the name at `index` and the value after it, given the changes read so far. */
function readChange(call: CommandCall, index: number, earlier: Changes): Change {
  const [name, given] = [quote(call.args[index], MAX_ARGUMENT_BYTES), call.args[index + 1]];
  const quoted = `'${name.slice(0, QUOTED_BYTES)}'`;
  const refuse = (cause: string): never => {
    throw new CommandError(
      `ERR CONFIG SET failed (possibly related to argument ${quoted}) - ${cause}`,
    );
  };
  const parameter = findParameter(name);
  if (!parameter && !Object.hasOwn(fixedParameters(call), name.toLowerCase())) {
    throw new CommandError(`ERR Unknown option or number of arguments for CONFIG SET - ${quoted}`);
  }
  if (!parameter?.setting.live) return refuse("can't set immutable config");
  const { setting, expected, read } = parameter;
  if (setting.field in earlier) refuse("duplicate parameter");
  if (given.length > MAX_ARGUMENT_BYTES) refuse(`argument must be ${expected}`);
  const text = given.toString();
  const change = read(text, call.context.settings) ?? refuse(`argument must be ${expected}`);
  if (setting.field === "walSyncMs" && call.context.settings.walPath && !call.context.log) {
    refuse("the log is still being replayed");
  }
  if (setting.field === "maxMemoryBytes") {
    const ceilingBytes = budgetCeilingBytes(call.context);
    // Redis's 0 asks for as much as there is.
    if (/^0+\D*$/.test(text)) change.value = Math.min(Number(change.value), ceilingBytes);
    if (Number(change.value) > ceilingBytes) {
      refuse(`argument must be at most ${ceilingBytes} bytes; a larger budget needs a restart`);
    }
  }
  return { setting, ...change };
}

function budgetCeilingBytes({ settings, store }: Context): number {
  return Math.min(store.budget.ceilingBytes, memoryLimit(settings.memoryLimitBytes).bytes);
}

/** The store and the log keep their own copy of these, in shared memory. */
function applyToSharedState({ store, log }: Context, changes: Changes): void {
  const { maxMemoryBytes, evictionPolicy, walSyncMs } = changes;
  // The policy is first, so that a lower budget is met in the way that was asked for with it.
  if (evictionPolicy !== undefined) store.budget.policy = evictionPolicy;
  if (maxMemoryBytes !== undefined) store.budget.maxBytes = maxMemoryBytes;
  if (evictionPolicy !== undefined || maxMemoryBytes !== undefined) log?.noteLimits();
  if (walSyncMs !== undefined) log?.setSync(walSyncMs);
}

function rewrite(call: CommandCall): void {
  const { settings, liveSettings, logger } = call.context;
  if (settings.configFile === null) {
    throw new CommandError("ERR The server is running without a config file");
  }
  try {
    liveSettings.whileUnchanging(rewriteConfig);
  } catch (error) {
    logger.warn("cannot rewrite the config file", { cause: messageOf(error) });
    throw new CommandError(`ERR Rewriting config file: ${Slice.of(messageOf(error)).toLatin1()}`);
  }
  logger.info("rewrote the config file", { path: settings.configFile.path });
  call.reply.ok();
}

function resetStats(call: CommandCall): void {
  call.context.serverStats.resetStats();
  call.reply.ok();
}

/** Commands about the server. */

import { describeSettings } from "../../../../config/mod.ts";
import { Slice } from "../../../../memory/bytes.ts";
import { DATABASE_COUNT } from "../../../../store/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { type CommandGroup, READ } from "../../dispatch/command.ts";
import { CommandError, SYNTAX_ERROR } from "../../errors.ts";
import { Glob } from "../../../../memory/glob.ts";
import { EVICTION_POLICY, info } from "./info.ts";
import { HELP } from "../shared/help.ts";

/** Each is compiled, so this bounds the work of one CONFIG GET. */
const MAX_CONFIG_PATTERNS = 64;

export const SERVER_COMMANDS: CommandGroup = {
  group: "server",
  commands: [
    {
      name: "info",
      arity: -1,
      flags: ["loading", "stale"],
      summary: "Reports the server's figures, by section",
      run: info,
    },
    {
      name: "time",
      arity: 1,
      flags: ["loading", "stale", "fast"],
      summary: "Gives the server's clock",
      run: time,
    },
    {
      name: "config",
      arity: -2,
      flags: [],
      summary: "Reads settings",
      subcommands: [
        {
          name: "get",
          arity: -3,
          flags: ["admin", "noscript", "loading", "stale"],
          summary: "Gives the settings whose names match, under Redis's names and ours",
          run: getConfig,
        },
        HELP,
      ],
    },
    {
      name: "memory",
      arity: -2,
      flags: [],
      summary: "Reports on memory",
      subcommands: [
        {
          name: "usage",
          arity: -3,
          flags: READ,
          keys: [2, 2, 1],
          summary: "Gives the bytes that a key counts against the budget",
          run: memoryUsage,
        },
        HELP,
      ],
    },
  ],
};

function time({ store: { now }, reply }: CommandCall): void {
  reply.value([`${Math.floor(now / 1000)}`, `${now % 1000 * 1000}`]);
}

function getConfig(call: CommandCall): void {
  const { args, count, context, reply } = call;
  if (count - 2 > MAX_CONFIG_PATTERNS) {
    throw new CommandError(`ERR CONFIG GET takes at most ${MAX_CONFIG_PATTERNS} patterns`);
  }
  const settings = [...Object.entries(redisSettings(call)), ...describeSettings(context.settings)];
  const found: Record<string, string> = {};
  for (const text of args.slice(2, count)) {
    const pattern = new Glob(Slice.of(text.toString().toLowerCase()));
    for (const [name, value] of settings) {
      if (pattern.matches(Slice.of(name))) found[name] = `${value}`;
    }
  }
  reply.fields(found);
}

/** Those of Redis's settings that have a true value here. */
function redisSettings(
  { context: { settings }, client }: CommandCall,
): Record<string, string | number> {
  const { walSyncMs } = settings;
  return {
    "maxmemory": settings.maxMemoryBytes,
    "maxmemory-policy": EVICTION_POLICY,
    "maxclients": settings.maxConnections,
    "proto-max-bulk-len": settings.maxValueBytes,
    "databases": DATABASE_COUNT,
    "timeout": Math.ceil(settings.idleTimeoutMs / 1000),
    "port": client.connection.local.port,
    "save": "",
    "appendonly": settings.walPath === "" ? "no" : "yes",
    "appendfsync": walSyncMs === "always" ? "always" : walSyncMs <= 1000 ? "everysec" : "no",
    "cluster-enabled": "no",
    "notify-keyspace-events": "",
  };
}

function memoryUsage(call: CommandCall): void {
  // The figure is exact, so the number of samples is only checked.
  for (let index = 3; index < call.count; index += 2) {
    const isSamples = call.is(index, "samples") && index + 1 < call.count;
    if (!isSamples || call.integer(index + 1) < 0) throw new CommandError(SYNTAX_ERROR);
  }
  call.reply.value(call.key.exists() ? call.key.accountedBytes : null);
}

/** Commands about the server. */

import type { CommandCall } from "../../dispatch/command_call.ts";
import { type CommandGroup, keyAt, READ } from "../../rows/mod.ts";
import { CommandError, SYNTAX_ERROR } from "../../errors.ts";
import { info } from "../info/mod.ts";
import { SHUTDOWN } from "./shutdown.ts";
import { HELP } from "../shared/help.ts";

export const SERVER_COMMANDS: CommandGroup = {
  group: "server",
  commands: [
    {
      name: "info",
      arity: -1,
      flags: ["loading", "stale"],
      categories: ["dangerous"],
      tips: ["nondeterministic_output", "request_policy:all_shards", "response_policy:special"],
      summary: "Reports the server's figures, by section",
      run: info,
    },
    {
      name: "time",
      arity: 1,
      flags: ["loading", "stale", "fast"],
      tips: ["nondeterministic_output"],
      summary: "Gives the server's clock",
      run: time,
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
          keys: [keyAt(2, "RO")],
          summary: "Gives the bytes that a key counts against the budget",
          run: memoryUsage,
        },
        HELP,
      ],
    },
    SHUTDOWN,
  ],
};

function time({ store: { now }, reply }: CommandCall): void {
  reply.value([`${Math.floor(now / 1000)}`, `${now % 1000 * 1000}`]);
}

function memoryUsage(call: CommandCall): void {
  // The figure is exact, so the number of samples is only checked.
  for (let index = 3; index < call.count; index += 2) {
    const isSamples = call.is(index, "samples") && index + 1 < call.count;
    if (!isSamples || call.integer(index + 1) < 0) throw new CommandError(SYNTAX_ERROR);
  }
  call.reply.value(call.key.exists() ? call.key.accountedBytes : null);
}

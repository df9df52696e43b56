/** Commands about the server. */

import type { CommandCall } from "../../dispatch/command_call.ts";
import type { CommandGroup } from "../../rows/mod.ts";
import { info } from "../info/mod.ts";
import { LOLWUT, MODULE } from "./build.ts";
import { MEMORY } from "./memory.ts";
import { SHUTDOWN } from "./shutdown.ts";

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
    MEMORY,
    MODULE,
    LOLWUT,
    SHUTDOWN,
  ],
};

function time({ store: { now }, reply }: CommandCall): void {
  reply.value([`${Math.floor(now / 1000)}`, `${now % 1000 * 1000}`]);
}

/** MONITOR. `dispatch/monitor_feed.ts` makes the lines. */

import { SubscriptionKind } from "../../../messaging/mod.ts";
import type { CommandGroup } from "../../rows/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { CommandError } from "../../errors.ts";

export const MONITOR_COMMANDS: CommandGroup = {
  group: "server",
  commands: [{
    name: "monitor",
    arity: 1,
    flags: ["admin", "noscript", "loading", "stale"],
    summary: "Shows every RESP command that any thread runs",
    run: monitor,
  }],
};

function monitor({ client, mayWait, reply }: CommandCall): void {
  if (!mayWait) throw new CommandError("ERR MONITOR isn't allowed for DENY BLOCKING client");
  client.subscriptions.add(SubscriptionKind.Monitor, "");
  reply.ok();
}

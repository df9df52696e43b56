/** SHUTDOWN, which stops the server as SIGTERM does. */

import { Slice } from "../../../memory/bytes.ts";
import type { CommandSpec } from "../../rows/mod.ts";
import type { CommandCall } from "../../dispatch/command_call.ts";
import { BUSY, CommandError, SYNTAX_ERROR } from "../../errors.ts";

const OPTIONS = ["nosave", "save", "now", "force", "abort"];

export const SHUTDOWN: CommandSpec = {
  name: "shutdown",
  arity: -1,
  flags: ["admin", "noscript", "loading", "stale", "no_multi", "allow_busy"],
  summary: "Lets requests in flight finish, syncs the write-ahead log and stops the server",
  run: shutDown,
};

function shutDown(call: CommandCall): void {
  const { client, context: { logger, scripts, shutdown } } = call;
  const options = readOptions(call);
  if (options.has("abort")) {
    throw new CommandError(
      shutdown.isMade ? "ERR A shutdown cannot be aborted." : "ERR No shutdown in progress.",
    );
  }
  if (!call.mayWait) throw new CommandError("ERR SHUTDOWN is only for a connected client");
  if (scripts.status.isOverdue && !options.has("nosave")) throw new CommandError(BUSY);
  const obstacle = options.has("save") && !options.has("force") ? whyUnsaved(call) : null;
  if (obstacle !== null) {
    throw new CommandError(`ERR Errors trying to SHUTDOWN: ${Slice.of(obstacle).toLatin1()}`);
  }
  logger.info("a client sent SHUTDOWN", { client: client.label });
  // There is no reply. The connection closes with the others, once its thread has stopped listening.
  client.wait.forAnswer(() => new Promise(() => {}));
  shutdown.make(options.has("now"));
}

function readOptions(call: CommandCall): Set<string> {
  const options = new Set<string>();
  for (let index = 1; index < call.count; index++) {
    const option = OPTIONS.find((word) => call.is(index, word));
    if (option === undefined) throw new CommandError(SYNTAX_ERROR);
    options.add(option);
  }
  if (
    (options.has("abort") && options.size > 1) || (options.has("save") && options.has("nosave"))
  ) {
    throw new CommandError(SYNTAX_ERROR);
  }
  return options;
}

function whyUnsaved({ context: { settings, log } }: CommandCall): string | null {
  if (settings.walPath === "") return "there is no log to save to: wal-path is not set";
  return log?.status().failure ?? null;
}

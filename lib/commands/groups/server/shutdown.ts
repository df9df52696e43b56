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
  summary: "Lets requests in flight finish, syncs the log, saves if asked and stops the server",
  run: shutDown,
};

function shutDown(call: CommandCall): void {
  const { client, context: { logger, scripts, settings, shutdown, snapshots } } = call;
  const options = readOptions(call);
  if (options.has("abort")) {
    throw new CommandError(
      shutdown.isMade ? "ERR A shutdown cannot be aborted." : "ERR No shutdown in progress.",
    );
  }
  if (!call.mayWait) throw new CommandError("ERR SHUTDOWN is only for a connected client");
  if (scripts.status.isOverdue && !options.has("nosave")) throw new CommandError(BUSY);
  const saves = options.has("save") ? true : options.has("nosave") ? false : null;
  // A stop cannot be taken back, so one that depends on its save first shows that a save works.
  const needsDump = saves ?? (settings.dumpSchedule !== "" && settings.walPath === "");
  const savesFirst = needsDump && !options.has("force") && snapshots.canBeTaken &&
    !call.context.availability.isLoading;
  client.wait.forAnswer(async () => {
    // The request stands even if its client leaves.
    const { signal } = new AbortController();
    const failure = savesFirst &&
      await snapshots.saves.outcomeOf(snapshots.saves.request(), signal);
    if (failure) {
      throw new CommandError(`ERR Errors trying to SHUTDOWN: ${Slice.of(failure).toLatin1()}`);
    }
    logger.info("a client sent SHUTDOWN", { client: client.label });
    shutdown.make(options.has("now"), saves);
    // There is no reply. The connection closes with the others, once its thread has stopped listening.
    return await new Promise<never>(() => {});
  });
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

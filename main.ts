/** The command line: flags, config, start, signals. */
import { loadInvocation, type Settings } from "./lib/config/mod.ts";
import { prepareDuties } from "./lib/server/duties.ts";
import { messageOf, StartError } from "./lib/base/errors.ts";
import { createLogger, printable } from "./lib/base/logger.ts";
import { startServer } from "./lib/server/server.ts";

/** Serves until a signal stops the server or a thread dies. */
async function serve(settings: Settings): Promise<void> {
  const performDuties = prepareDuties(settings);
  const stopping = new AbortController();
  const stopRequested = new Promise((resolve) => stopping.signal.onabort = resolve);
  // A repeat changes nothing: under a launcher, one Ctrl-C can arrive twice.
  Deno.addSignalListener("SIGTERM", () => stopping.abort());
  Deno.addSignalListener("SIGINT", () => stopping.abort());
  Deno.addSignalListener("SIGHUP", () => {
    // The server logs a failed reload itself, and a failed start is reported below.
    starting.then((server) => server.reloadTls()).catch(() => {});
  });
  // A log that outgrows `ulimit -f` then fails its write, as on a full disk, instead of killing us.
  if (Deno.build.os !== "windows") Deno.addSignalListener("SIGXFSZ", () => {});
  const starting = startServer(settings, { signal: stopping.signal });
  try {
    const server = await starting;
    await performDuties().catch(async (error) => {
      await server.stop();
      throw error;
    });
    await Promise.race([server.finished, stopRequested.then(() => server.stop())]);
  } catch (error) {
    if (!stopping.signal.aborted || error !== stopping.signal.reason) throw error;
  }
}

/** Gives the exit status. */
async function main(): Promise<number> {
  let reportFailure = complain;
  try {
    const invocation = loadInvocation(Deno.args, Deno.env.toObject());
    if (invocation.action === "print") {
      invocation.warnings.forEach(complain);
      console.log(invocation.text);
      return 0;
    }
    const { settings, warnings } = invocation;
    // The reason for an exit is written at every log level.
    reportFailure = createLogger("fatal", settings.logFormat).fatal;
    const log = createLogger(settings.logLevel, settings.logFormat);
    for (const warning of warnings) log.warn(warning);
    await serve(settings);
    return 0;
  } catch (error) {
    reportFailure(error instanceof StartError ? error.message : `failed: ${messageOf(error)}`);
    return 1;
  }
}

function complain(message: string): void {
  console.error("minikv: %s", printable(message));
}

Deno.exit(await main());

/** The command line: flags, config, start, signals. */
import process from "node:process";
import { checkAccess } from "./lib/access/check.ts";
import { cacheAddresses, formatAddress, loadInvocation, type Settings } from "./lib/config/mod.ts";
import { dropPrivileges, notifyReady } from "./lib/server/duties.ts";
import { messageOf, StartError } from "./lib/base/errors.ts";
import { createLogger, type Logger, printable } from "./lib/base/logger.ts";
import { type Server, startServer } from "./lib/server/server.ts";

const DEBUGGER_CHECK_MS = 10;
const STAYS_UP = "not stopping, since the dump cannot be saved and there is no log: " +
  "mend that and signal again, or send SHUTDOWN NOSAVE to give the changes up";

/** Serves until a signal stops the server or a thread dies. */
async function serve(settings: Settings, logger: Logger): Promise<void> {
  const stopping = new AbortController();
  let server: Server | undefined;
  const stop = async (): Promise<void> => {
    if (server === undefined) stopping.abort();
    else if (await server.canStopSafely()) await server.stop();
    else logger.error(STAYS_UP);
  };
  const failed = Promise.withResolvers<never>();
  const requestStop = (): void => void stop().catch(failed.reject);
  // A repeat changes nothing: under a launcher, one Ctrl-C can arrive twice.
  Deno.addSignalListener("SIGTERM", requestStop);
  Deno.addSignalListener("SIGINT", requestStop);
  Deno.addSignalListener("SIGHUP", () => {
    // The server logs a failed reload itself, and a failed start is reported below.
    starting.then((server) => server.reloadTls()).catch(() => {});
  });
  if (Deno.build.os !== "windows") {
    // A log that outgrows `ulimit -f` then fails its write, as on a full disk, instead of killing us.
    Deno.addSignalListener("SIGXFSZ", () => {});
    // This is memcached's graceful stop.
    Deno.addSignalListener("SIGUSR1", () => {
      keepDebuggerClosed();
      requestStop();
    });
  }
  const starting = startServer(settings, {
    signal: stopping.signal,
    onBound: () => dropPrivileges(settings),
  });
  try {
    server = await starting;
    if (stopping.signal.aborted) requestStop();
    // Not awaited: a supervisor that does not read must not hold up a stop.
    notifyReady(settings, logger);
    await Promise.race([server.finished, failed.promise]);
  } catch (error) {
    if (!stopping.signal.aborted || error !== stopping.signal.reason) throw error;
  }
}

/** On SIGUSR1 Deno opens its debugger, before or after our listener runs, and nothing prevents it. */
function keepDebuggerClosed(): void {
  const inspector = process.getBuiltinModule("node:inspector");
  const close = () => inspector.url() && inspector.close();
  close();
  setInterval(close, DEBUGGER_CHECK_MS);
}

/** Gives the exit status. */
async function main(): Promise<number> {
  let reportFailure = complain;
  // This overwrites the arguments that `ps` shows, which may hold a password.
  process.title = "minikv";
  try {
    const invocation = loadInvocation(Deno.args, Deno.env.toObject());
    if (invocation.action === "print") {
      invocation.warnings.forEach(complain);
      if (invocation.settings) checkAccess(invocation.settings, complain);
      console.log(invocation.text);
      return 0;
    }
    const { settings, warnings } = invocation;
    if (invocation.action === "cluster") {
      warnings.forEach(complain);
      const { runClusterCommand } = await import("./lib/cluster/control/cli/mod.ts");
      await runClusterCommand(
        invocation.command,
        settings,
        (line) => console.log("%s", printable(line)),
      );
      return 0;
    }
    process.title = `minikv ${formatAddress(cacheAddresses(settings)[0])}`;
    // The reason for an exit is written at every log level.
    reportFailure = createLogger("fatal", settings.logFormat).fatal;
    const log = createLogger(settings.logLevel, settings.logFormat);
    for (const warning of warnings) log.warn(warning);
    await serve(settings, log);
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

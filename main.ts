/** The command line: flags, config, start, signals. */
import { loadInvocation, type Settings } from "./lib/config/mod.ts";
import { messageOf, StartError } from "./lib/errors.ts";
import { createLogger, type Logger, printable } from "./lib/log.ts";
import { type Server, startServer } from "./lib/server/server.ts";

/** Serves until a signal stops the server or a thread dies. */
async function serve(settings: Settings, log: Logger): Promise<void> {
  const stopping = new AbortController();
  // Signals are handled on a later turn of the event loop, when `starting` has been set.
  const onceReady = (act: (server: Server) => Promise<void>) => {
    // A failure to start or stop is reported below, and the server logs a failed reload itself.
    starting.then(act).catch(() => {});
  };
  for (const signal of ["SIGTERM", "SIGINT"] as const) {
    Deno.addSignalListener(signal, () => {
      // Ctrl-C under a launcher arrives twice: from the terminal, and passed on.
      if (stopping.signal.aborted) return;
      log.info("signal received", { signal });
      stopping.abort();
      onceReady((server) => server.stop());
    });
  }
  Deno.addSignalListener("SIGHUP", () => onceReady((server) => server.reloadTls()));
  const starting = startServer(settings, { signal: stopping.signal });
  try {
    await (await starting).finished;
  } catch (error) {
    if (error !== stopping.signal.reason) throw error;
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

/** The process that start.ts runs a server in. That file describes what passes between them. */
import process from "node:process";
import { createInterface } from "node:readline";
import { messageOf } from "../../lib/base/errors.ts";
import { printable } from "../../lib/base/logger.ts";
import { type Options, resolveSettings } from "../../lib/config/mod.ts";
import { endpointOf } from "../../lib/server/endpoint.ts";
import { startServer } from "../../lib/server/server.ts";
import type { Server } from "./minikv.d.ts";

/** A line to the parent: the server is ready, or this is why the process is about to fail. */
export type Report = Pick<Server, "url" | "host" | "port" | "addresses"> | { failure: string };

/** What differs from a server's usual defaults, so that many can run quietly side by side. */
const DEFAULTS: Options = {
  "addr": "127.0.0.1:0",
  "ops-addr": "",
  "threads": 1,
  "warm-up": false,
  "log-level": "fatal",
};

function report(message: Report): void {
  console.log("%s", JSON.stringify(message));
}

async function serve(): Promise<void> {
  const input = createInterface({ input: process.stdin });
  // The parent has died. Nobody waits for a drain, and the log needs none.
  input.on("close", () => Deno.exit(1));
  const nextLine = (): Promise<string> => new Promise((resolve) => input.once("line", resolve));
  const settings = resolveSettings({ ...DEFAULTS, ...JSON.parse(await nextLine()) });
  const stopRequested = new Promise<unknown>((resolve) => {
    nextLine().then(resolve);
    process.on("SIGTERM", resolve);
  });
  // A terminal sends these to the parent too, which may still need the server as it winds down.
  for (const signal of ["SIGINT", "SIGHUP"]) process.on(signal, () => {});
  // A log that outgrows `ulimit -f` then fails its write, as on a full disk.
  if (Deno.build.os !== "windows") Deno.addSignalListener("SIGXFSZ", () => {});

  const { addresses, finished, stop } = await startServer(settings);
  report({ ...endpointOf(addresses, settings), addresses });
  await Promise.race([finished, stopRequested.then(stop)]);
}

try {
  await serve();
  Deno.exit(0);
} catch (error) {
  report({ failure: printable(messageOf(error)) });
  Deno.exit(1);
}

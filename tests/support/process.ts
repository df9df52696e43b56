/** A real server in a process of its own: `await using server = await spawnServer()`. */

import { fileURLToPath } from "node:url";
import { LOOPBACK, QUICK_START } from "./server.ts";
import { until } from "./until.ts";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const START_TASK = JSON.parse(Deno.readTextFileSync(`${ROOT}/deno.json`)).tasks.start;

/**
 * Starts what `deno task start` does, with `options` as flags (`true` is a flag with no value).
 * `prefix` is a command that execs the rest, such as `["prlimit", "--nofile=64"]`.
 */
export function launchServer(options = {}, prefix = [], denoFlags = []) {
  const flags = Object.entries({ ...LOOPBACK, ...QUICK_START, "log-format": "json", ...options })
    .map(([key, value]) => value === true ? `--${key}` : `--${key}=${value}`);
  const [command, ...args] = [
    ...prefix,
    Deno.execPath(),
    "run",
    ...denoFlags,
    ...START_TASK.split(" ").slice(2),
    ...flags,
  ];
  const child = new Deno.Command(command, {
    args,
    cwd: ROOT,
    env: { NO_COLOR: "1" },
    stdin: "null",
    stdout: "null",
    stderr: "piped",
  }).spawn();

  const server = {
    pid: child.pid,
    /** All that it has written to stderr so far. */
    stderr: "",
    hasExited: false,
    /** The JSON log lines so far. */
    events: () =>
      server.stderr.split("\n").slice(0, -1).filter((line) => line.startsWith("{")).map((line) =>
        JSON.parse(line)
      ),
    port: (listener = "addr") =>
      Number(
        server.events().find((event) => event.listener === listener).address.split(":").at(-1),
      ),
    signal: (signal) => child.kill(signal),
    /** Resolves to the exit status once stderr has ended too. */
    exited: null,
    async kill(signal = "SIGKILL") {
      try {
        child.kill(signal);
      } catch {
        // It has already exited.
      }
      return await server.exited;
    },
    [Symbol.asyncDispose]: () => server.kill(),
  };
  server.exited = (async () => {
    for await (const text of child.stderr.pipeThrough(new TextDecoderStream())) {
      server.stderr += text;
    }
    const status = await child.status;
    server.hasExited = true;
    return status;
  })();
  return server;
}

/** As `launchServer`, and waits until the server is ready. */
export async function spawnServer(options = {}, prefix = [], denoFlags = []) {
  const server = launchServer(options, prefix, denoFlags);
  try {
    await until(() => server.hasExited || server.events().some((event) => event.msg === "ready"));
    if (server.hasExited) throw new Error(`The server did not start: ${server.stderr}`);
  } catch (error) {
    await server.kill();
    throw error;
  }
  return server;
}

/** Runs MiniKV as a user's shell would: by a command, in a directory, with signals. */
import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { fileURLToPath } from "node:url";
import { assert } from "../support/assert.ts";
import { Wire } from "../support/wire.ts";

export const ROOT = fileURLToPath(new URL("../../", import.meta.url));
export const FREE_PORTS = ["--addr=127.0.0.1:0", "--ops-addr=127.0.0.1:0"];
const DEADLINE_MS = 180_000;

/** A directory that is removed at the end of a `using` scope. */
export function temporaryDirectory() {
  const path = Deno.makeTempDirSync({ prefix: "minikv-" });
  return { path, [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }) };
}

/** Runs a command to its end. */
export async function run([command, ...args], options = {}) {
  const { code, stdout, stderr } = await new Deno.Command(command, {
    args,
    signal: AbortSignal.timeout(DEADLINE_MS),
    ...options,
  }).output();
  const decoder = new TextDecoder();
  return { code, stdout: decoder.decode(stdout), stderr: decoder.decode(stderr) };
}

/** Runs a command that must succeed, and gives its output. */
export async function succeed(command, options) {
  const { code, stdout, stderr } = await run(command, options);
  assert.equal(code, 0, `${command.join(" ")}\n${stdout}${stderr}`);
  return stdout;
}

/** Starts a server, and resolves once it has logged that it is ready. Bind it with `await using`. */
export async function launch([command, ...args], options = {}) {
  const child = new Deno.Command(command, { args, stderr: "piped", ...options }).spawn();
  const deadline = setTimeout(() => child.kill("SIGKILL"), DEADLINE_MS);
  const status = child.status.finally(() => clearTimeout(deadline));
  const stderr = Readable.fromWeb(child.stderr);
  const lines = createInterface({ input: stderr })[Symbol.asyncIterator]();
  let log = "";
  async function logged(pattern) {
    for (let line = ""; !pattern.test(line); log += `${line}\n`) {
      line = (await lines.next()).value ??
        assert.fail(`the server never logged ${pattern}:\n${log}`);
    }
  }
  await logged(/ INFO +ready\b/);
  const portOf = (key) => Number(new RegExp(`listener=${key} address=\\S+:(\\d+)`).exec(log)?.[1]);
  return {
    port: portOf("addr"),
    opsPort: portOf("ops-addr"),
    logged,
    signal: (name) => child.kill(name),
    closeStderr: () => stderr.destroy(),
    exitCode: status.then(({ code }) => code),
    async [Symbol.asyncDispose]() {
      await child[Symbol.asyncDispose]();
      stderr.destroy();
    },
  };
}

/** Checks that a launched server answers, outlives SIGHUP, and exits 0 on `signal`. */
export async function assertServesUntil(signal, server) {
  server.signal("SIGHUP");
  // Of two signals that reach `deno task` together, it may pass on only the first.
  await server.logged(/reload/);
  using wire = await Wire.connect(server.port);
  await wire.expect("ping\r\n", "PONG\r\n");
  server.signal(signal);
  assert.equal(await server.exitCode, 0);
  await assert.rejects(Wire.connect(server.port), Deno.errors.ConnectionRefused);
}

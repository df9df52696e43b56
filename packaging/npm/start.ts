/**
 * What `import "minikv"` gives, under Node or Deno. minikv.d.ts describes it.
 *
 * The server runs in child.ts. That reads the options as a line of JSON and answers with a `Report`.
 * A second line stops it. So does the end of its input, which is how it learns that we have died.
 */
import { spawn } from "node:child_process";
import { createRequire } from "node:module";
import process from "node:process";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { messageOf, StartError } from "../../lib/base/errors.ts";
import type { Report } from "./child.ts";
import type { Options, Server } from "./minikv.d.ts";

export { StartError };

/** Both are relative to dist/, where this file runs. */
const CHILD = fileURLToPath(new URL("./child.js", import.meta.url));
const V8_FLAGS = fileURLToPath(new URL("../packaging/v8.env", import.meta.url));
const PERMISSIONS = ["--allow-net", "--allow-read", "--allow-write", "--allow-env", "--allow-sys"];

export async function start(options: Options = {}): Promise<Server> {
  const request = `${JSON.stringify(options)}\n`;
  const flags = ["--no-config", "--no-npm", "--unstable-net", `--env-file=${V8_FLAGS}`];
  const child = spawn(findDeno(), ["run", ...flags, ...PERMISSIONS, CHILD], {
    env: { ...process.env, DENO_NO_UPDATE_CHECK: "1", DENO_NO_PACKAGE_JSON: "1" },
    stdio: ["pipe", "pipe", "inherit"],
    windowsHide: true,
  });
  let failure: string | undefined;
  const finished = new Promise<void>((resolve, reject) => {
    child.on("error", reject).on("close", (code, signal) => {
      if (code === 0) resolve();
      else reject(new Error(failure ?? `The server ended with ${signal ?? `status ${code}`}`));
    });
  });
  // A write fails only if the child has ended, which `finished` reports.
  child.stdin.on("error", () => {}).write(request);

  const stop = (): Promise<void> => {
    child.stdin.write("stop\n");
    return finished;
  };
  return await new Promise((resolve, reject) => {
    createInterface({ input: child.stdout }).on("line", (line) => {
      const report: Report = JSON.parse(line);
      if ("failure" in report) failure = report.failure;
      else resolve({ ...report, finished, stop, [Symbol.asyncDispose]: stop });
    });
    finished.then(() => "The server was stopped before it was ready", messageOf)
      .then((cause) => reject(new StartError(cause)));
  });
}

function findDeno(): string {
  if (process.versions.deno) return process.execPath;
  try {
    // This works whether or not npm ran the deno package's install script.
    return createRequire(import.meta.url)("deno/install_api.cjs").runInstall();
  } catch (error) {
    const [cause] = messageOf(error).split("\n");
    throw new StartError(
      `Cannot find Deno, which npm installs as an optional dependency of minikv: ${cause}`,
    );
  }
}

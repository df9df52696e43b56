/** Running Debian's tools. A missing one fails the test. */

import { assert } from "../../support/assert.ts";
import { until } from "../../support/until.ts";
import { Wire } from "../../support/wire.ts";

/** Runs a tool to its end, which must be a success, and returns its standard output. */
export async function run(command, ...args) {
  const signal = AbortSignal.timeout(120_000);
  const result = await new Deno.Command(command, { args, signal }).output();
  const [stdout, stderr] = [result.stdout, result.stderr].map((bytes) =>
    new TextDecoder().decode(bytes)
  );
  assert.ok(result.success, `${command} failed:\n${stdout}${stderr}`);
  return stdout;
}

/** Starts a server and waits until its port answers: `await using daemon = await startDaemon(…)`. */
export async function startDaemon(command, args, port) {
  const child = new Deno.Command(command, { args, stdout: "null", stderr: "inherit" }).spawn();
  let hasExited = false;
  const exited = child.status.then(() => hasExited = true);
  const stop = async () => {
    if (!hasExited) child.kill("SIGKILL");
    await exited;
  };
  try {
    await until(() => {
      assert.ok(!hasExited, `${command} did not start`);
      return Wire.connect(port).then((wire) => (wire.close(), true), () => false);
    });
  } catch (error) {
    await stop();
    throw error;
  }
  return { [Symbol.asyncDispose]: stop };
}

/** Debian's redis-server on a free loopback port: `await using redis = await startRedis()`. */

import { freePort } from "../../support/port.ts";
import { RespClient } from "../../support/resp.ts";
import { until } from "../../support/until.ts";

export async function startRedis(...flags) {
  const port = freePort();
  const child = new Deno.Command("redis-server", {
    args: ["--bind", "127.0.0.1", "--port", `${port}`, "--save", "", ...flags],
    stdout: "null",
  }).spawn();
  const stop = async () => {
    child.kill("SIGKILL");
    await child.status;
  };
  try {
    using client = await until(() => RespClient.connect(port).catch(() => null));
    await client.call("PING");
  } catch (error) {
    await stop();
    throw error;
  }
  return { port, [Symbol.asyncDispose]: stop };
}

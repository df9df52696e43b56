/** Sentinels as the manual and deploy/ set them up. */

import { fileURLToPath } from "node:url";
import { RespClient } from "../../support/resp.ts";
import { until } from "../../support/until.ts";

export const TOKEN = "sesame";
/** Replicas and Sentinels log in with the rules that the manual gives them. */
export const USERS = Deno.readTextFileSync(new URL("../../../docs/security.md", import.meta.url))
  .match(/^user (replica|sentinel) .*\n/gm).join("").replaceAll("PASSWORD", "limited");
/** Sentinel looks more often than it would, and does not stand down when the machine is busy. */
const TIMINGS_MS = { "info-period": 500, "publish-period": 400, "tilt-trigger": 60_000 };
export const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));

/** Sentinel closes a server's connections when it changes its role, so each use opens one. */
export async function logIn(port) {
  const client = await RespClient.connect(port);
  await client.call("AUTH", TOKEN);
  return client;
}

export async function askSentinel(port, ...request) {
  using client = await RespClient.connect(port);
  return await client.call("SENTINEL", ...request);
}

/** The shipped file, with other ports, a user, and less patience. */
export async function startSentinel(path, port, primaryPort, program = "redis-sentinel") {
  const text = Deno.readTextFileSync(pathOf("../../../deploy/sentinel.conf"))
    .replace("port 26379", `port ${port}`).replace(" 7001 ", ` ${primaryPort} `)
    .replace("minikv 5000", "minikv 2000").replace("minikv 60000", "minikv 5000")
    .replace(/# (sentinel auth-pass minikv) TOKEN/, "$1 limited")
    .replace(/# (sentinel auth-user minikv) USER/, "$1 sentinel");
  Deno.writeTextFileSync(path, text);
  const child = new Deno.Command(program, { args: [path], stdout: "null" }).spawn();
  const timings = Object.entries(TIMINGS_MS).flat();
  await until(async () => await askSentinel(port, "DEBUG", ...timings).catch(() => {}) === "OK");
  return child;
}

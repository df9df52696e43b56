/** The servers that MiniKV is compared with: `await using valkey = await startPeer("valkey-9.1")`. */

import { existsSync } from "node:fs";
import { join } from "node:path";
import { freePort } from "../support/port.ts";
import { RespClient } from "../support/resp.ts";
import { until } from "../support/until.ts";

/** Where the peers differ, MiniKV follows this one. */
export const REFERENCE = "redis-8.8";
/** Debian's package. `.ci/run` installs each of the others in a folder of its name. */
const DEBIAN = "redis-7.0";
export const PEERS = [REFERENCE, "valkey-9.1", "redis-7.4", "redis-7.2", DEBIAN];

/** The path of one of a peer's programs. Valkey's answer to Redis's names too. */
export function peerProgram(peer, program = "redis-server") {
  if (!PEERS.includes(peer)) throw new Error(`Unknown peer "${peer}": try ${PEERS.join(", ")}`);
  return installedProgram(peer, program);
}

/** The path of a program that `.ci/run` has installed under this name, be it a server or a client. */
export function installedProgram(peer, program) {
  const folder = Deno.env.get("PEERS_DIR") ?? "/opt/minikv-peers";
  const path = peer === DEBIAN ? join("/usr/bin", program) : join(folder, peer, "bin", program);
  if (existsSync(path)) return path;
  throw new Error(
    `Cannot run ${peer}: "${path}" is missing. ` +
      "`.ci/run` installs the peers, in the folder that PEERS_DIR names.",
  );
}

/**
 * Starts a peer on a free loopback port. It works in a temporary `folder`, since replication may
 * write a dump there, unless `flags` have a `--dir`.
 */
export async function startPeer(peer, ...flags) {
  const program = peerProgram(peer);
  const port = freePort();
  const folder = Deno.makeTempDirSync();
  const child = new Deno.Command(program, {
    args: ["--bind", "127.0.0.1", "--port", `${port}`, "--save", "", "--dir", folder, ...flags],
    stdout: "null",
  }).spawn();
  let hasExited = false;
  const exited = child.status.then(() => hasExited = true);
  const stop = async () => {
    if (!hasExited) child.kill("SIGKILL");
    await exited;
    Deno.removeSync(folder, { recursive: true });
  };
  try {
    await until(async () => {
      using client = await RespClient.connect(port).catch(() => null);
      return hasExited || await client?.call("PING");
    });
    if (hasExited) throw new Error(`Cannot start ${peer} with the flags "${flags.join(" ")}"`);
  } catch (error) {
    await stop();
    throw error;
  }
  return { port, folder, [Symbol.asyncDispose]: stop };
}

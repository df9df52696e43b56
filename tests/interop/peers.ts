/** The servers that MiniKV is compared with: `await using valkey = await startPeer("valkey-9.1")`. */

import { peerProgram } from "../../bench/rig/peers.ts";
import { freePort } from "../support/port.ts";
import { RespClient } from "../support/resp.ts";
import { until } from "../support/until.ts";

export { installedProgram, peerProgram, PEERS, REFERENCE } from "../../bench/rig/peers.ts";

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

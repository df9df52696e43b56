/** Where the benchmarks and the tests find the servers that MiniKV is compared with. */
import { existsSync } from "node:fs";
import { join } from "node:path";

/** Where the peers differ, MiniKV follows this one. */
export const REFERENCE = "redis-8.8";
/** Debian's package. `.ci/run` installs each of the others in a folder of its name. */
const DEBIAN = "redis-7.0";
export const PEERS: string[] = [REFERENCE, "valkey-9.1", "redis-7.4", "redis-7.2", DEBIAN];

/** The path of one of a peer's programs. Valkey's answer to Redis's names too. */
export function peerProgram(peer: string, program = "redis-server"): string {
  if (!PEERS.includes(peer)) throw new Error(`Unknown peer "${peer}": try ${PEERS.join(", ")}`);
  return installedProgram(peer, program);
}

/** The path of a program that `.ci/run` has installed under this name, be it a server or a client. */
export function installedProgram(peer: string, program: string): string {
  const folder = Deno.env.get("PEERS_DIR") ?? "/opt/minikv-peers";
  const path = peer === DEBIAN ? join("/usr/bin", program) : join(folder, peer, "bin", program);
  if (existsSync(path)) return path;
  throw new Error(
    `Cannot run ${peer}: "${path}" is missing. ` +
      "`.ci/run` installs the peers, in the folder that PEERS_DIR names.",
  );
}

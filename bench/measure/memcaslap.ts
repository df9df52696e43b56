/** Throughput and server CPU over memcached's protocol, under load from memcaslap. */
import { setTimeout as sleep } from "node:timers/promises";
import { Child, waitUntil } from "../rig/processes.ts";
import { cpuSecondsBetween, PROTOCOLS, readStats } from "../rig/protocols.ts";
import type { Server } from "../rig/server.ts";
import type { Setup } from "../rig/rig.ts";
import type { Prepare, Sample } from "../cases/case.ts";

/** What memcaslap sends: 16-byte keys and 128-byte values. */
export interface Load {
  operation: "get" | "set";
  connections: number;
  keysPerGet?: number;
}

/**
 * Runs one load. Before it reads, memcaslap writes its keys one at a time, so each
 * connection gets the fewest that it allows: 1,024. A multi-key get counts once for each key.
 */
export function memcaslap(setup: Setup, load: Load): Prepare {
  return async (rig) => {
    const servers = await rig.share(setup);
    for (const server of servers) {
      if (server.service === "minikv") await measure(server, load, rig.warmUpSeconds / 2);
    }
    return servers.map((server) => () => measure(server, load, rig.runSeconds));
  };
}

/** Its totals include those first writes, so we read the server's counters while it runs. */
async function measure(server: Server, load: Load, seconds: number): Promise<Sample> {
  const { hostname, port } = server.addresses.memcached;
  const getShare = load.operation === "get" ? 1 : 0;
  const mixPath = `${server.directory}/memcaslap.conf`;
  const mix = `key\n16 16 1\nvalue\n128 128 1\ncmd\n0 ${1 - getShare}\n1 ${getShare}\n`;
  await Deno.writeTextFile(mixPath, mix);

  const counter = load.operation === "get" ? "get_hits" : "cmd_set";
  const read = () => readStats(PROTOCOLS.memcached, server.addresses.memcached);
  const idle = await read();
  const child = new Child([
    ...["memcaslap", "-s", `${hostname}:${port}`, "-F", mixPath, "-T", "1", "-w", "1k"],
    ...["-c", `${load.connections}`, "-d", `${load.keysPerGet ?? 1}`],
    ...["-t", `${Math.ceil(2 * seconds) + 10}s`],
  ]);
  try {
    await waitUntil("memcaslap to start", async () => {
      if (!child.isRunning) throw child.failure("ended early");
      return (await read())(counter) > idle(counter);
    });
    await sleep(1000 * seconds / 4);
    const [before, startedAt] = [await read(), performance.now()];
    await sleep(1000 * seconds);
    const [after, endedAt] = [await read(), performance.now()];
    if (!child.isRunning) throw child.failure("ended early");
    for (const name of ["get_misses", "evictions"]) {
      if (after(name) > before(name)) throw new Error(`${name} rose on ${server.service}`);
    }
    const operations = after(counter) - before(counter);
    return {
      rate: 1000 * operations / (endedAt - startedAt),
      cpu: 1e6 * cpuSecondsBetween(PROTOCOLS.memcached, before, after) / operations,
    };
  } finally {
    child.kill("SIGKILL");
    await child.ended;
  }
}

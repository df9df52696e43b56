/** Throughput and server CPU over memcached's protocol, under load from memcaslap. */
import { setTimeout as sleep } from "node:timers/promises";
import { Child, waitUntil } from "../rig/processes.ts";
import { cpuSecondsBetween, PROTOCOLS, readStats } from "../rig/protocols.ts";
import type { Server } from "../rig/server.ts";
import type { Setup } from "../rig/rig.ts";
import { type Prepare, runnersOf, type Sample } from "../cases/case.ts";

/** 16-byte keys, 128-byte values, and nothing but gets. */
const MIX = "key\n16 16 1\nvalue\n128 128 1\ncmd\n0 0\n1 1\n";

/**
 * Gets from 50 connections. Before it reads, memcaslap writes its keys one at a time, so each
 * connection gets the fewest that it allows: 1,024. A multi-key get counts once for each key.
 */
export function memcaslap(setup: Setup, keysPerGet: number): Prepare {
  return async (rig) => {
    const servers = await rig.share(setup);
    for (const server of servers) {
      if (server.program === "minikv") await measure(server, keysPerGet, rig.warmUpSeconds / 2);
    }
    return runnersOf(servers, (server) => measure(server, keysPerGet, rig.runSeconds));
  };
}

/** Its totals include those first writes, so we read the server's counters while it runs. */
async function measure(server: Server, keysPerGet: number, seconds: number): Promise<Sample> {
  const { hostname, port } = server.addresses.memcached;
  const mixPath = `${server.directory}/memcaslap.conf`;
  await Deno.writeTextFile(mixPath, MIX);

  const read = () => readStats(PROTOCOLS.memcached, server.addresses.memcached);
  const idle = await read();
  const child = new Child([
    ...["memcaslap", "-s", `${hostname}:${port}`, "-F", mixPath, "-T", "1", "-w", "1k"],
    ...["-c", "50", "-d", `${keysPerGet}`],
    ...["-t", `${Math.ceil(2 * seconds) + 10}s`],
  ]);
  try {
    await waitUntil("memcaslap to start", async () => {
      if (!child.isRunning) throw child.failure("ended early");
      return (await read())("get_hits") > idle("get_hits");
    });
    await sleep(1000 * seconds / 4);
    const [before, startedAt] = [await read(), performance.now()];
    await sleep(1000 * seconds);
    const [after, endedAt] = [await read(), performance.now()];
    if (!child.isRunning) throw child.failure("ended early");
    for (const name of ["get_misses", "evictions"]) {
      if (after(name) > before(name)) throw new Error(`${name} rose on ${server.name}`);
    }
    const operations = after("get_hits") - before("get_hits");
    return {
      rate: 1000 * operations / (endedAt - startedAt),
      cpu: 1e6 * cpuSecondsBetween(PROTOCOLS.memcached, before, after) / operations,
    };
  } finally {
    child.kill("SIGKILL");
    await child.ended;
  }
}

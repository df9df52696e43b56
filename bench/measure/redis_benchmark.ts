/** Throughput, latency and server CPU under load from redis-benchmark. */
import type { Prepare, Sample } from "../cases/case.ts";
import { awaitReplica, cpuSeconds, info, settle, VALUE } from "../rig/keyspace.ts";
import { peerProgram, REFERENCE } from "../rig/peers.ts";
import { run } from "../rig/processes.ts";
import type { Setup } from "../rig/rig.ts";
import type { Server } from "../rig/server.ts";
import { sustained } from "./load.ts";

/** What redis-benchmark sends. The defaults: 50 connections, no pipeline, 128-byte values. */
export interface Load {
  /** One of its own tests by name, or the words of a command. */
  test: string | string[];
  connections?: number;
  pipeline?: number;
  valueBytes?: number;
  /** How many keys it picks from: those preloaded, or else 1,000,000. */
  keys?: number;
  /** Otherwise a read of a missing key fails the case. */
  mayMiss?: boolean;
  /** Puts the data in the same state before every run. */
  reset?: (server: Server) => Promise<unknown>;
}

/** The command that points redis-benchmark at a server. */
export function benchmarkCommand(server: Server, flags: (string | number)[]): string[] {
  const { hostname, port } = server.addresses.redis;
  const tls = server.settings.tls ? ["--tls", "--cacert", `${server.directory}/cert.pem`] : [];
  const program = peerProgram(REFERENCE, "redis-benchmark");
  return [program, "-h", hostname, "-p", port, ...tls, ...flags].map(String);
}

/** Runs one test of redis-benchmark. */
export async function redisBenchmark(
  server: Server,
  flags: (string | number)[],
): Promise<{ rate: number; p99: number }> {
  const [, line] = (await run(benchmarkCommand(server, ["--csv", ...flags]))).trim().split("\n");
  const [, rate, , , , , p99] = line.slice(1, -1).split('","');
  // Its clock ticks in milliseconds, so a very short run has an infinite rate.
  return { rate: rate === "inf" ? Infinity : Number(rate), p99: Number(p99) };
}

/** A case that runs one load. */
export function throughput(setup: Setup, load: Load): Prepare {
  const full: Required<Load> = {
    connections: 50,
    pipeline: 1,
    valueBytes: setup.preload?.valueBytes ?? VALUE.length,
    keys: setup.preload?.keys ?? 1_000_000,
    mayMiss: false,
    reset: () => Promise.resolve(),
    ...load,
  };
  return sustained(
    setup,
    4 * full.connections * full.pipeline,
    (server, requests, rig) =>
      measure(server, setup, { ...full, keys: rig.scaled(full.keys) }, requests),
  );
}

async function measure(
  server: Server,
  setup: Setup,
  load: Required<Load>,
  roughRequests: number,
): Promise<Sample> {
  const requests = Math.ceil(roughRequests / load.pipeline) * load.pipeline;
  await load.reset(server);
  const before = await info(server);
  const cpuBefore = await cpuSeconds(server);
  const { rate, p99 } = await redisBenchmark(server, [
    ...["-n", requests, "-c", load.connections, "-P", load.pipeline],
    ...["-r", load.keys, "-d", load.valueBytes],
    ...typeof load.test === "string" ? ["-t", load.test] : load.test,
  ]);
  if (setup.hasReplica) await awaitReplica(server);
  const cpu = 1e6 * (await cpuSeconds(server) - cpuBefore) / requests;
  const after = await info(server);
  const mustNotRise = [
    "evicted_keys",
    ...load.mayMiss ? [] : ["keyspace_misses"],
    ...setup.hasReplica ? ["sync_full"] : [],
  ];
  for (const name of mustNotRise) {
    if (after(name) > before(name)) throw new Error(`${name} rose on ${server.name}`);
  }
  await settle(server);
  // Its latencies end at a reply's first bytes; the rate shows a stall in the rest.
  return { rate, cpu, p99, roundTrip: 1000 * load.connections * load.pipeline / rate };
}

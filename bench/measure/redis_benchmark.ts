/** Throughput, latency and server CPU under load from redis-benchmark. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Measure, Prepare, Sample } from "../cases/case.ts";
import {
  awaitReplica,
  command,
  fill,
  flush,
  info,
  pipeline,
  settle,
  VALUE,
} from "../rig/keyspace.ts";
import { run } from "../rig/processes.ts";
import { cpuSecondsBetween, PROTOCOLS } from "../rig/protocols.ts";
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
  reset?: (server: Server, requests: number) => Promise<unknown>;
}

/** Runs redis-benchmark, and gives its figures by the first word of each test's name. */
export async function redisBenchmark(
  server: Server,
  flags: (string | number)[],
  cores?: string,
): Promise<Map<string, { rate: number; p99: number }>> {
  const { hostname, port } = server.addresses.redis;
  const tls = server.settings.tls ? ["--tls", "--cacert", `${server.directory}/cert.pem`] : [];
  const words = ["redis-benchmark", "--csv", "-h", hostname, "-p", port, ...tls, ...flags];
  const [, ...lines] = (await run(words.map(String), cores)).trim().split("\n");
  return new Map(lines.map((line) => {
    const [name, rate, , , , , p99] = line.slice(1, -1).split('","');
    // Its clock ticks in milliseconds, so a very short run has an infinite rate.
    return [name.split(" ")[0], {
      rate: rate === "inf" ? Infinity : Number(rate),
      p99: Number(p99),
    }];
  }));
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
  await load.reset(server, requests + load.connections * load.pipeline);
  const before = await info(server);
  const [{ rate, p99 }] = (await redisBenchmark(server, [
    ...["-n", requests, "-c", load.connections, "-P", load.pipeline],
    ...["-r", load.keys, "-d", load.valueBytes],
    ...typeof load.test === "string" ? ["-t", load.test] : load.test,
  ])).values();
  if (setup.hasReplica) await awaitReplica(server);
  const after = await info(server);
  const mustNotRise = [
    ...setup.evicts ? [] : ["evicted_keys"],
    ...setup.evicts || load.mayMiss ? [] : ["keyspace_misses"],
    ...setup.hasReplica ? ["sync_full"] : [],
  ];
  for (const name of mustNotRise) {
    if (after(name) > before(name)) throw new Error(`${name} rose on ${server.service}`);
  }
  if (setup.evicts && after("evicted_keys") === 0) {
    throw new Error(`${server.service} is not evicting`);
  }
  await settle(server);
  const cpu = 1e6 * cpuSecondsBetween(PROTOCOLS.redis, before, after) / requests;
  // Its latencies end at a reply's first bytes; the rate shows a stall in the rest.
  return { rate, cpu, p99, roundTrip: 1000 * load.connections * load.pipeline / rate };
}

/** A newcomer's first run: a second after the process was started, and with no warm-up. */
export const firstRun: Measure = async (server, rig) => {
  await sleep(Math.max(0, server.launchedAt + 1000 - performance.now()));
  const { cores } = server.settings;
  const isPinned = !cores?.includes(",");
  const flags = ["-t", "set", "-P", 16, "-n", Math.max(5000, rig.scaled(100_000))];
  return (await redisBenchmark(server, flags, isPinned ? undefined : cores)).get("SET")!;
};

/** Appends one entry to the stream that the cases share. */
export const XADD: string[] = ["XADD", "stream", "*", "field", VALUE];

/** Appends at least `entries` entries to that stream. */
export function addEntries(server: Server, entries: number): Promise<unknown> {
  return redisBenchmark(server, ["-n", entries, "-c", 4, "-P", 100, ...XADD]);
}

/** A reset that leaves only a stream, with an entry for each request that its group has not read. */
export async function unreadStream(server: Server, requests: number): Promise<void> {
  await flush(server);
  await command(server, "XGROUP", "CREATE", "stream", "group", "0", "MKSTREAM");
  await addEntries(server, requests);
}

/** A reset that writes more than the budget, unless the cache is evicting already. */
export async function overfill(server: Server): Promise<void> {
  if ((await info(server))("evicted_keys") > 0) return;
  await fill(server, server.settings.budgetBytes / 128, 128, "EX", "3600");
}

/** A reset that leaves only redis-benchmark's list, of `length` or one element per request. */
export function listOf(length?: number): Load["reset"] {
  const push = ["RPUSH", "mylist", ...Array(100).fill(VALUE)];
  return async (server, requests) => {
    await flush(server);
    await pipeline(server, Math.ceil((length ?? requests) / 100), () => push);
  };
}

const QUICK_TESTS = "PING_INLINE PING_MBULK SET GET INCR LPUSH RPUSH LPOP RPOP SADD HSET SPOP"
  .split(" ").concat("ZADD", "ZPOPMIN", "MSET");
const RANGE_TESTS = ["LRANGE_100", "LRANGE_300", "LRANGE_500", "LRANGE_600"];

/** The tests that redis-benchmark runs when given no flags. */
export const DEFAULT_TESTS: string[] = [...QUICK_TESTS, ...RANGE_TESTS];

/** A case that runs those tests with their defaults, but for a request count that saves time. */
export function defaultRun(setup: Setup, depth: number, requests: number): Prepare {
  return async (rig) => {
    async function runTests(server: Server, tests: string[], count: number): Promise<Sample> {
      const flags = ["-t", tests.join(), "-P", depth, "-n", Math.max(1000, rig.scaled(count))];
      const results = await redisBenchmark(server, flags);
      return Object.fromEntries(tests.map((test) => [test, results.get(test)!.rate]));
    }
    const servers = await rig.share(setup);
    for (const server of servers) await runTests(server, QUICK_TESTS, requests / 2);
    return servers.map((server) => async () => {
      await flush(server);
      const quick = await runTests(server, QUICK_TESTS, requests);
      return { ...quick, ...await runTests(server, RANGE_TESTS, 3000) };
    });
  };
}

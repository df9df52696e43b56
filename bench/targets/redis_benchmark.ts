/** Throughput, latency and server CPU under load from redis-benchmark. */
import { run } from "../processes.ts";
import { cpuSecondsBetween, PROTOCOLS } from "../protocols.ts";
import type { Server } from "../server.ts";
import type { Prepare, Sample } from "./case.ts";
import { command, fill, info, pipeline, settle } from "./keyspace.ts";
import type { Rig, Setup } from "./rig.ts";

/** What redis-benchmark sends. The defaults: 50 connections, no pipeline, 128-byte values. */
export interface Load {
  /** One of its own tests by name, or the words of a command. */
  test: string | string[];
  connections?: number;
  pipeline?: number;
  valueBytes?: number;
  /** How many keys it picks from: those preloaded, or else 1,000,000. */
  keys?: number;
  /** Puts the data in the same state before every run. */
  reset?: (server: Server, requests: number) => Promise<unknown>;
}

/** Runs redis-benchmark, and gives its figures by the first word of each test's name. */
export async function redisBenchmark(
  server: Server,
  flags: (string | number)[],
): Promise<Map<string, { rate: number; p99: number }>> {
  const { hostname, port } = server.addresses.redis;
  const tls = server.settings.tls ? ["--tls", "--cacert", `${server.directory}/cert.pem`] : [];
  const words = ["redis-benchmark", "--csv", "-h", hostname, "-p", port, ...tls, ...flags];
  const [, ...lines] = (await run(words.map(String))).trim().split("\n");
  return new Map(lines.map((line) => {
    const [name, rate, , , , , p99] = line.slice(1, -1).split('","');
    // Its clock ticks in milliseconds, so a very short run has an infinite rate.
    return [name.split(" ")[0], {
      rate: rate === "inf" ? Infinity : Number(rate),
      p99: Number(p99),
    }];
  }));
}

/** A case that runs one load, with the same number of requests on both sides. */
export function throughput(setup: Setup, load: Load): Prepare {
  const shaped = (rig: Rig): Required<Load> => ({
    connections: 50,
    pipeline: 1,
    valueBytes: setup.preload?.valueBytes ?? 128,
    reset: () => Promise.resolve(),
    ...load,
    keys: rig.scaled(load.keys ?? setup.preload?.keys ?? 1_000_000),
  });
  return async (rig) => {
    const servers = await rig.share(setup);
    const full = shaped(rig);
    const rates = [];
    for (const server of servers) rates.push(await warmUp(server, setup, full, rig.warmUpSeconds));
    // The slower side sets the size, so that no run overshoots its time.
    const requests = Math.min(...rates) * rig.runSeconds;
    return servers.map((server) => () => measure(server, setup, full, requests));
  };
}

/** Runs ever more requests until they last `seconds`, and gives the rate. */
async function warmUp(
  server: Server,
  setup: Setup,
  load: Required<Load>,
  seconds: number,
): Promise<number> {
  for (let requests = 4 * load.connections * load.pipeline;;) {
    const { rate } = await measure(server, setup, load, requests);
    // Once more, since compiling the command's code held that rate down.
    if (requests / rate >= seconds) return (await measure(server, setup, load, requests)).rate;
    requests = Math.min(20 * requests, 1.5 * seconds * rate);
  }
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
  const after = await info(server);
  for (const name of setup.evicts ? [] : ["keyspace_misses", "evicted_keys"]) {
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

/** A reset that empties the cache. */
export function flush(server: Server): Promise<unknown> {
  return command(server, "FLUSHALL");
}

/** A reset that writes more than the budget, unless the cache is evicting already. */
export async function overfill(server: Server): Promise<void> {
  if ((await info(server))("evicted_keys") > 0) return;
  await fill(server, server.settings.budgetBytes / 128, 128, "EX", "3600");
}

/** A reset that leaves only redis-benchmark's list, of `length` or one element per request. */
export function listOf(length?: number): Load["reset"] {
  const push = ["RPUSH", "mylist", ...Array(100).fill("x".repeat(128))];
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
    for (const server of servers) await runTests(server, QUICK_TESTS, requests / 10);
    return servers.map((server) => async () => {
      await flush(server);
      const quick = await runTests(server, QUICK_TESTS, requests);
      return { ...quick, ...await runTests(server, RANGE_TESTS, 5000) };
    });
  };
}

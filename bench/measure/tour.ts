/** Twelve of redis-benchmark's tests, one after another, at pipeline 16 and with its 3-byte values. */
import { setTimeout as sleep } from "node:timers/promises";
import { type Measure, type Prepare, runnersOf, type Sample } from "../cases/case.ts";
import { flush } from "../rig/keyspace.ts";
import type { Rig, Setup } from "../rig/rig.ts";
import type { Server } from "../rig/server.ts";
import { costOf } from "./load.ts";
import { redisBenchmark } from "./redis_benchmark.ts";

/** In this order the reads find what the writes left. */
export const TOUR_NAMES: string[] = [
  ...["SET", "GET", "INCR", "LPUSH", "RPUSH", "LPOP", "RPOP"],
  ...["SADD", "HSET", "SPOP", "ZADD", "MSET"],
];

const KEYS = 100_000;
const REQUESTS = 100_000;
/** Four pipelines for each of the 50 connections. */
const FEWEST_REQUESTS = 3200;
/** Twelve commands take this many times the warm-up of one. */
const WARM_UPS = 5;
/** How long after its start a newcomer's server meets its first load. */
const FIRST_RUN_MS = 1000;

/** Gives one of each test's figures, by the test's name. */
async function tour(server: Server, rig: Rig, figure: "cpu" | "rate"): Promise<Sample> {
  const requests = Math.max(FEWEST_REQUESTS, rig.scaled(REQUESTS));
  const sample: Sample = {};
  for (const name of TOUR_NAMES) {
    let rate = 0;
    const flags = ["-t", name, "-P", 16, "-n", requests, "-r", rig.scaled(KEYS)];
    const work = async () => ({ rate } = await redisBenchmark(server, flags));
    const { cpu } = await costOf(server, requests, work);
    sample[name] = { cpu, rate }[figure];
  }
  return sample;
}

/** The CPU of each command, once V8 has compiled it. */
export function warmTour(setup: Setup): Prepare {
  return async (rig) => {
    const run = async (server: Server) => {
      await flush(server);
      return await tour(server, rig, "cpu");
    };
    const servers = await rig.share(setup);
    for (const server of servers) {
      const until = performance.now() +
        (server.runsOnDeno ? WARM_UPS * 1000 * rig.warmUpSeconds : 0);
      do await run(server); while (performance.now() < until);
    }
    return runnersOf(servers, run);
  };
}

/** The rate of each command on a server that has had no load. */
export const firstTour: Measure = async (server, rig) => {
  await sleep(Math.max(0, server.launchedAt + rig.scaled(FIRST_RUN_MS) - performance.now()));
  return await tour(server, rig, "rate");
};

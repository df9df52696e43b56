/** Messages, blocking pops, scripts, streams and a job queue. */
import { bullmqJobs, firstJobs, RATE_LIMITER, TEN_CALLS } from "../measure/applications.ts";
import { handingOver, publishing } from "../measure/messaging.ts";
import { throughput } from "../measure/redis_benchmark.ts";
import { flush, VALUE } from "../rig/keyspace.ts";
import type { Setup } from "../rig/rig.ts";
import { ONE_THREAD } from "../rig/sides.ts";
import { type Case, onFresh, type Weakness } from "./case.ts";
import { COLD, cpu, EMPTY, UNPIPELINED } from "./targets.ts";

const LUA: Weakness = {
  name: "Scripts",
  cause: "Lua runs as WebAssembly, and each `redis.call` crosses from it into JavaScript.",
};

export const messaging: Case[] = [
  {
    id: "publish-100",
    title: "PUBLISH to 100 subscribers, pipeline 16",
    prepare: publishing(EMPTY, 100),
    figures: [cpu(0.9, 1.5)],
  },
  {
    id: "blocked-pop",
    title: "LPUSH to a blocked BRPOP",
    prepare: handingOver(EMPTY),
    figures: [cpu(0.9, 1.5), { metric: "rate", must: 0.9 }],
    weakness: UNPIPELINED,
  },
];

export const stream: Case = {
  id: "xadd-p16",
  title: "XADD, pipeline 16",
  prepare: throughput(EMPTY, {
    test: ["XADD", "stream", "*", "field", VALUE],
    pipeline: 16,
    reset: flush,
  }),
  figures: [cpu(1, 1.5)],
};

export const scripts: Case[] = [
  {
    id: "script-limiter",
    title: "Script, a rate limiter",
    prepare: throughput(EMPTY, RATE_LIMITER),
    figures: [cpu(0.9, 1.5)],
    weakness: LUA,
  },
  {
    id: "script-threads",
    title: "Script of ten calls on 4 threads, pipeline 16",
    prepare: throughput({ peer: ONE_THREAD, threads: 4 }, { ...TEN_CALLS, pipeline: 16 }),
    figures: [{ metric: "rate", aim: 1 }],
  },
];

const QUEUE: Setup = { neverEvicts: true };

export const bullmq: Case[] = [
  {
    id: "bullmq",
    title: "BullMQ jobs, added and completed",
    prepare: bullmqJobs(QUEUE),
    figures: [{ metric: "rate", must: 0.9, aim: 1.5 }, cpu()],
    weakness: LUA,
  },
  {
    id: "bullmq-cold",
    title: "The first 5,000 BullMQ jobs",
    prepare: onFresh(QUEUE, firstJobs(5000)),
    figures: [{ metric: "rate" }],
    pace: "slow",
    weakness: COLD,
  },
];

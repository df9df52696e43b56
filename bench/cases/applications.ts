/** Messages, blocking pops, scripts, streams and a job queue. */
import {
  bullmqJobs,
  firstJobs,
  LOCK_RELEASE,
  RATE_LIMITER,
  TEN_CALLS,
} from "../measure/applications.ts";
import { handingOver, publishing, wakingUp } from "../measure/messaging.ts";
import { type Load, throughput, unreadStream, XADD } from "../measure/redis_benchmark.ts";
import { flush } from "../rig/keyspace.ts";
import type { Setup } from "../rig/rig.ts";
import { type Case, onFresh, onShared, type Weakness } from "./case.ts";
import { COLD, cpu, EMPTY, pipelineOf, UNPIPELINED } from "./targets.ts";

const LUA: Weakness = {
  name: "Scripts",
  cause: "Lua runs as WebAssembly, and each `redis.call` crosses from it into JavaScript.",
};

export const messaging: Case[] = [
  ...[1, 100].map((count) => ({
    id: `publish-${count}`,
    title: `PUBLISH to ${count} subscriber${count === 1 ? "" : "s"}, pipeline 16`,
    prepare: publishing(EMPTY, count),
    figures: [cpu(0.9, 1.5)],
  })),
  {
    id: "blocked-pop",
    title: "LPUSH to a blocked BRPOP",
    prepare: handingOver(EMPTY),
    figures: [cpu(0.9, 1.5), { metric: "rate", must: 0.9 }],
    close: true,
    weakness: UNPIPELINED,
  },
];

export const wakeUp: Case = {
  id: "blocked-wake-up",
  title: "Waking a BRPOP on another thread",
  prepare: onShared({ threads: 2 }, wakingUp),
  figures: [{ metric: "wakeUp", must: 1, absolute: true }],
};

const SCRIPTS: [id: string, name: string, Load][] = [
  ["lock", "releasing a lock", LOCK_RELEASE],
  ["calls", "ten calls", TEN_CALLS],
  ["limiter", "a rate limiter", RATE_LIMITER],
];

export const scripts: Case[] = SCRIPTS.flatMap(([id, name, load]) =>
  [16, 1].map((pipeline) => ({
    id: `script-${id}-p${pipeline}`,
    title: `Script, ${name}${pipelineOf(pipeline)}`,
    prepare: throughput(EMPTY, { ...load, pipeline }),
    figures: [cpu(0.9, 1.5)],
    weakness: LUA,
  }))
);

export const streams: Case[] = [
  {
    id: "xadd-p16",
    title: "XADD, pipeline 16",
    prepare: throughput(EMPTY, { test: XADD, pipeline: 16, reset: flush }),
    figures: [cpu(1, 1.5)],
  },
  {
    id: "xreadgroup-p16",
    title: "XREADGROUP of one entry, pipeline 16",
    prepare: throughput(EMPTY, {
      test: "XREADGROUP GROUP group reader COUNT 1 STREAMS stream >".split(" "),
      pipeline: 16,
      reset: unreadStream,
    }),
    figures: [cpu(1, 1.5)],
  },
];

const QUEUE: Setup = { neverEvicts: true };

export const bullmq: Case[] = [
  {
    id: "bullmq",
    title: "BullMQ jobs, added and completed",
    prepare: bullmqJobs(QUEUE),
    figures: [{ metric: "rate", must: 0.9, aim: 1.5 }, cpu()],
    close: true,
    weakness: LUA,
  },
  {
    id: "bullmq-cold",
    title: "The first 5,000 BullMQ jobs",
    prepare: onFresh(QUEUE, firstJobs(5000)),
    figures: [{ metric: "rate" }],
    slow: true,
    weakness: COLD,
  },
];

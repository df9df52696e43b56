/** MiniKV beside itself: on more threads, in cluster mode, and at the last release. */
import { throughput } from "../measure/redis_benchmark.ts";
import type { Setup } from "../rig/rig.ts";
import { againstCommit, type Case, inProcess, ONE_THREAD, PLAIN_MODE } from "./case.ts";
import { cpu, GET_AND_SET, MILLION, MILLION_KEYS, pipelineOf } from "./targets.ts";

const LAST_RELEASE = "ac03f52";

const RELEASED: Setup = { commit: LAST_RELEASE, preload: MILLION_KEYS };
const THREADED: Setup = { peer: "one-thread", threads: 2, preload: MILLION_KEYS };
const CLUSTERED: Setup = { peer: "plain-mode", preload: MILLION_KEYS };

export const release: Case[] = GET_AND_SET.flatMap((test) =>
  [16, 1].map((pipeline) =>
    againstCommit({
      id: `release-${test}-p${pipeline}`,
      title: test.toUpperCase() + pipelineOf(pipeline),
      prepare: throughput(RELEASED, { test, pipeline }),
      figures: [cpu()],
    }, LAST_RELEASE)
  )
);

export const threads: Case[] = ([["get", 16], ["get", 1], ["set", 16]] as const).map((
  [test, pipeline],
) => ({
  id: `threads-${test}-p${pipeline}`,
  title: `${test.toUpperCase()} on 2 threads${pipelineOf(pipeline)}`,
  peer: ONE_THREAD,
  prepare: throughput(THREADED, { test, pipeline }),
  figures: [cpu()],
}));

export const clusterMode: Case[] = GET_AND_SET.map((test) => ({
  id: `cluster-${test}-p16`,
  title: `${test.toUpperCase()} in cluster mode, pipeline 16`,
  peer: PLAIN_MODE,
  prepare: throughput(CLUSTERED, { test, pipeline: 16 }),
  figures: [cpu(0.9)],
  close: true,
}));

export const store: Case[] = GET_AND_SET.map((operation) => ({
  id: `store-${operation}`,
  title: `The store in-process, ${operation} on 2 threads`,
  peer: ONE_THREAD,
  prepare: inProcess(operation, MILLION),
  figures: [{ metric: "rate", must: 1.6, aim: 1.9 }],
  slow: true,
}));

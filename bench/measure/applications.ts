/** What applications send: scripts such as a rate limiter's, and a job queue's work. */
import { createHash } from "node:crypto";
import type { Measure, Prepare, Sample } from "../cases/case.ts";
import { command, flush, VALUE } from "../rig/keyspace.ts";
import type { Setup } from "../rig/rig.ts";
import type { Server } from "../rig/server.ts";
import { costOf, sustained } from "./load.ts";
import type { Load } from "./redis_benchmark.ts";

const SCRIPT_KEYS = 100_000;
const JOBS_PER_ADD = 250;
/** A job runs some 300 functions, and V8 has optimised them all only after about 100,000 jobs. */
const JOB_WARM_UPS = 5;

/** Calls `source` by its digest, on a random key. */
function script(source: string, args: string[]): Load {
  const digest = createHash("sha1").update(source).digest("hex");
  return {
    test: ["EVALSHA", digest, "1", "key:__rand_int__", ...args],
    keys: SCRIPT_KEYS,
    mayMiss: true,
    async reset(server) {
      await flush(server);
      await command(server, "SCRIPT", "LOAD", source);
    },
  };
}

export const TEN_CALLS: Load = script(
  `for _ = 1, 5 do redis.call("SET", KEYS[1], ARGV[1]) redis.call("GET", KEYS[1]) end
   return 1`,
  [VALUE],
);

/** Counts a request in a fixed window, and gives the count and the time that is left. */
export const RATE_LIMITER: Load = script(
  `redis.call("SET", KEYS[1], 0, "NX", "PX", ARGV[2])
   return { redis.call("INCRBY", KEYS[1], ARGV[1]), redis.call("PTTL", KEYS[1]) }`,
  ["1", "60000"],
);

/** BullMQ's jobs, on a server that has compiled their path. */
export function bullmqJobs(setup: Setup): Prepare {
  return sustained(setup, JOBS_PER_ADD, runJobs, JOB_WARM_UPS);
}

/** The first jobs that a server is given. */
export function firstJobs(count: number): Measure {
  return (server, rig) => runJobs(server, rig.scaled(count));
}

/** Adds jobs to a BullMQ queue in bulk, and then has one worker complete them, 32 at a time. */
async function runJobs(server: Server, count: number): Promise<Sample> {
  // Only these cases need the package.
  const { Queue, Worker } = await import("npm:bullmq@6.7.12");
  const { hostname: host, port } = server.addresses.redis;
  const options = { connection: { host, port } };
  const queue = new Queue(crypto.randomUUID(), options);
  const worker = new Worker(queue.name, () => Promise.resolve(), {
    ...options,
    concurrency: 32,
    autorun: false,
  });
  const done = Promise.withResolvers<void>();
  let completed = 0;
  worker.on("completed", () => ++completed === count && done.resolve());
  worker.on("error", done.reject);
  const job = { name: "job", data: VALUE, opts: { removeOnComplete: true } };
  async function addAndWork(): Promise<void> {
    for (let left = count; left > 0; left -= JOBS_PER_ADD) {
      await queue.addBulk(Array(Math.min(left, JOBS_PER_ADD)).fill(job));
    }
    worker.run().catch(done.reject);
  }
  try {
    await Promise.all([queue.waitUntilReady(), worker.waitUntilReady()]);
    return await costOf(server, count, () => Promise.all([addAndWork(), done.promise]));
  } finally {
    await Promise.all([worker.close(true), queue.close()]);
  }
}

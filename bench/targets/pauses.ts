/** The longest that a client waits while the server does bulk work, and the time to restart. */
import { setTimeout as sleep } from "node:timers/promises";
import { Connection } from "../connection.ts";
import { waitUntil } from "../processes.ts";
import { call } from "../protocols.ts";
import type { Server } from "../server.ts";
import type { Measure, Sample } from "./case.ts";
import { command, expectKeys, fill, info, settle } from "./keyspace.ts";
import { redisBenchmark } from "./redis_benchmark.ts";

/** Times a GET every millisecond while `work` runs. Keys vary, to meet every shard's lock. */
async function longestPause(server: Server, work: () => Promise<unknown>): Promise<Sample> {
  using connection = await Connection.open(server.addresses.redis);
  let probes = 0;
  const get = () => call(connection, "GET", `probe:${probes++}`);
  // The first requests compile code on both ends, which is not the pause that we are after.
  while (probes < 500) await get();

  let pause = 0;
  let isWorking = true;
  async function probe(): Promise<void> {
    while (isWorking) {
      const sentAt = performance.now();
      await get();
      pause = Math.max(pause, performance.now() - sentAt);
      await sleep(1);
    }
  }
  await Promise.all([probe(), work().finally(() => isWorking = false)]);
  return { pause };
}

/** Grows an empty cache to at least `keys` keys. */
export function growing(keys: number): Measure {
  return async (server, rig) => {
    // Random names repeat: one in 400, at 10,000,000 of them. Two connections keep the probe from
    // queueing behind many batches.
    const requests = rig.scaled(keys * 1.005);
    const flags = ["-t", "set", "-n", requests, "-r", 2e9, "-d", 128, "-c", 2, "-P", 128];
    const sample = await longestPause(server, () => redisBenchmark(server, flags));
    await expectKeys(server, rig.scaled(keys));
    return sample;
  };
}

/** Gives `keys` keys one deadline, and waits until the server has swept them all. */
export function expiring(keys: number): Measure {
  return async (server, rig) => {
    const count = rig.scaled(keys);
    // A first pass shows how long writing takes, so that the deadline falls just after the second.
    const startedAt = Date.now();
    await fill(server, count, 128);
    const deadline = Date.now() + 2 * (Date.now() - startedAt) + 1000;
    await fill(server, count, 128, "PXAT", `${deadline}`);
    if (Date.now() > deadline - 300) throw new Error("The keys were due before all were written");
    await sleep(deadline - 300 - Date.now());
    const isSwept = async () => (await info(server))("expired_keys") >= count;
    return await longestPause(server, () => waitUntil("the keys to expire", isSwept, 250));
  };
}

/** Rewrites the log. */
export const compacting: Measure = (server) =>
  longestPause(server, async () => {
    await command(server, "BGREWRITEAOF");
    await settle(server);
  });

/** Restarts the server: the time from starting the process until it serves all its keys again. */
export const replaying: Measure = async (server) => {
  const keys = Number(await command(server, "DBSIZE"));
  await server.stop();
  const startedAt = performance.now();
  await server.launch();
  const seconds = (performance.now() - startedAt) / 1000;
  await expectKeys(server, keys);
  await settle(server);
  return { seconds };
};

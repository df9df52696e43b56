/** The longest that a client waits while the server does bulk work, and the time to restart. */
import { setTimeout as sleep } from "node:timers/promises";
import { Connection } from "../rig/connection.ts";
import { waitUntil } from "../rig/processes.ts";
import { call, encodeResp, readArrayLength, readResp } from "../rig/protocols.ts";
import type { Server } from "../rig/server.ts";
import type { Measure, Sample } from "../cases/case.ts";
import {
  command,
  expectKeys,
  fill,
  info,
  keyName,
  pipeline,
  settle,
  VALUE,
} from "../rig/keyspace.ts";
import { redisBenchmark } from "./redis_benchmark.ts";

/** Times a GET every millisecond while `work` runs. Keys vary, to meet every shard's lock. */
export async function longestPause(server: Server, work: () => Promise<unknown>): Promise<Sample> {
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
    const deadline = Date.now() + Math.ceil(1.5 * (Date.now() - startedAt)) + 1000;
    await fill(server, count, 128, "PXAT", `${deadline}`);
    if (Date.now() > deadline - 300) throw new Error("The keys were due before all were written");
    await sleep(deadline - 300 - Date.now());
    const isSwept = async () => (await info(server))("expired_keys") >= count;
    return await longestPause(server, () => waitUntil("the keys to expire", isSwept, 250));
  };
}

/** Sends a request whose reply is `count` elements as long as `element`, and times others meanwhile. */
async function pauseBehind(
  server: Server,
  words: string[],
  count: number,
  element: string,
): Promise<Sample> {
  // Encoding the request or decoding its reply meanwhile would hold up the probe.
  const request = new TextEncoder().encode(encodeResp(words));
  using connection = await Connection.open(server.addresses.redis);
  return await longestPause(server, async () => {
    const [length] = await Promise.all([readArrayLength(connection), connection.send(request)]);
    const first = await readResp(connection);
    if (length !== count || `${first}`.length !== element.length) {
      throw new Error(`${words[0]} gave ${length} elements, starting with "${first}"`);
    }
    await connection.skip((count - 1) * `$${element.length}\r\n${element}\r\n`.length);
  });
}

/** Reads the first `keys` keys in one MGET. */
export function readingMany(keys: number): Measure {
  return (server, rig) => {
    const names = Array.from({ length: rig.scaled(keys) }, (_, index) => keyName(index));
    return pauseBehind(server, ["MGET", ...names], names.length, VALUE);
  };
}

const MEMBERS_PER_ADD = 100;
/** Longer than either server takes to free a set in the background. */
const FREEING_MS = 1000;

/** Makes a set of at least `members` 16-byte members, and gives their number. */
export async function makeSet(server: Server, members: number): Promise<number> {
  await pipeline(server, Math.ceil(members / MEMBERS_PER_ADD), (batch) => [
    ...["SADD", "set"],
    ...Array.from({ length: MEMBERS_PER_ADD }, (_, at) => keyName(batch * MEMBERS_PER_ADD + at)),
  ]);
  return Number(await command(server, "SCARD", "set"));
}

/** Reads a whole set of `members` members. */
export function readingSet(members: number): Measure {
  return async (server, rig) => {
    const count = await makeSet(server, rig.scaled(members));
    return await pauseBehind(server, ["SMEMBERS", "set"], count, keyName(0));
  };
}

/** Unlinks a set of `members` members, and waits while it is freed. */
export function unlinking(members: number): Measure {
  return async (server, rig) => {
    await makeSet(server, rig.scaled(members));
    return await longestPause(server, async () => {
      if (await command(server, "UNLINK", "set") !== "1") throw new Error("The set was missing");
      await sleep(rig.scaled(FREEING_MS));
    });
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

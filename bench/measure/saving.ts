/** A save of the dump under heavy writes: its time, the longest pause, and the memory that it adds. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Measure, Sample } from "../cases/case.ts";
import { Connection } from "../rig/connection.ts";
import { command, fill, info, keyName, pipeline } from "../rig/keyspace.ts";
import { Child, waitUntil } from "../rig/processes.ts";
import { call } from "../rig/protocols.ts";
import type { Server } from "../rig/server.ts";
import { longestPause } from "./pauses.ts";
import { benchmarkCommand } from "./redis_benchmark.ts";

/** Long enough for the server to have compiled the writes, and sized its buffers for them. */
const LEAD_MS = 1500;
const LEAST_LEAD_MS = 100;
const MEMBERS_PER_ADD = 100;

/**
 * Prints, about ten times a second, the KiB that a process and its children take. A page that they share
 * counts once, so a fork costs only what has been copied.
 */
const MEMORY_WATCH = `while :; do
  for pid in $1 $(cat /proc/$1/task/*/children); do cat /proc/$pid/smaps_rollup; done |
    awk '/^Pss:/ { sum += $2 } END { print sum }'
  sleep 0.1
done`;

/** Saves while `keys` keys are overwritten at random, as fast as one core can ask. */
export function savingKeys(keys: number): Measure {
  return async (server, rig) => {
    await fill(server, rig.scaled(keys), 128);
    const load = ["-r", `${rig.scaled(keys)}`, "-t", "set", "-d", "128"];
    return await saveUnder(server, load, rig.scaled(LEAD_MS));
  };
}

/** Saves one set of `members` members, while that set is being written to. */
export function savingSet(members: number): Measure {
  return async (server, rig) => {
    const count = await makeSet(server, rig.scaled(members));
    const load = ["-r", `${count}`, "SADD", "set", "key:__rand_int__"];
    return await saveUnder(server, load, rig.scaled(LEAD_MS));
  };
}

/** Makes a set of at least `members` 16-byte members, and gives their number. */
async function makeSet(server: Server, members: number): Promise<number> {
  await pipeline(server, Math.ceil(members / MEMBERS_PER_ADD), (batch) => [
    ...["SADD", "set"],
    ...Array.from({ length: MEMBERS_PER_ADD }, (_, at) => keyName(batch * MEMBERS_PER_ADD + at)),
  ]);
  return Number(await command(server, "SCARD", "set"));
}

async function saveUnder(server: Server, load: string[], leadMs: number): Promise<Sample> {
  const pid = (await info(server))("process_id");
  await using stack = new AsyncDisposableStack();
  const start = (command: string[]): Child =>
    stack.adopt(new Child(command), async (child) => {
      child.kill("SIGKILL");
      await child.ended;
    });
  const writers = start(benchmarkCommand(server, ["-q", "-n", 2e9, "-c", 4, "-P", 32, ...load]));
  await sleep(Math.max(leadMs, LEAST_LEAD_MS));
  const watch = start(["sh", "-c", MEMORY_WATCH, "sh", `${pid}`]);
  const sizesKiB = (): number[] => watch.output.stdout.split("\n").slice(0, -1).map(Number);
  const nextSize = (): Promise<void> => {
    const { length } = sizesKiB();
    return waitUntil("the memory to be read", () => Promise.resolve(sizesKiB().length > length));
  };
  await nextSize();

  let seconds = 0;
  const { pause } = await longestPause(server, async () => seconds = await save(server));
  await nextSize();
  if (!writers.isRunning) throw writers.failure("ended before the save");
  const [before, ...later] = sizesKiB();
  // A ratio needs more than nothing.
  return { seconds, pause, extra: Math.max(...later.map((size) => size - before), 1) / 1024 };
}

/** Gives the seconds that it took. */
async function save(server: Server): Promise<number> {
  using connection = await Connection.open(server.addresses.redis);
  const startedAt = performance.now();
  await call(connection, "BGSAVE");
  let fields = "";
  await waitUntil("the save to end", async () => {
    fields = (await call(connection, "INFO", "persistence"))!;
    return fields.includes("rdb_bgsave_in_progress:0");
  });
  if (!fields.includes("rdb_last_bgsave_status:ok")) throw new Error("The save failed");
  return (performance.now() - startedAt) / 1000;
}

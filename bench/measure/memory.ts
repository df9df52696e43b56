/** Resident memory: for each key, for each connection, and against the budget. */
import { setTimeout as sleep } from "node:timers/promises";
import { Connection } from "../rig/connection.ts";
import { waitUntil } from "../rig/processes.ts";
import { call } from "../rig/protocols.ts";
import type { Measure } from "../cases/case.ts";
import { cpuSeconds, expectKeys, info, keyName, pipeline, residentBytes } from "../rig/keyspace.ts";
import type { Server } from "../rig/server.ts";

/** Writes one 16-byte key. */
export type Write = (key: string) => string[];

/** Writes a string of this size. */
export function stringOf(valueBytes: number): Write {
  const value = "x".repeat(valueBytes);
  return (key) => ["SET", key, value];
}

/** Writes `count` elements with `verb`, each after its field or score if there is one. */
export function collectionOf(
  verb: "HSET" | "RPUSH" | "SADD" | "ZADD",
  count: number,
  elementBytes: number,
): Write {
  const elements = Array.from({ length: count }, (_, index) => {
    const element = `value:${index}`.padEnd(elementBytes, "x");
    if (verb === "HSET") return [`field:${index}`, element];
    return verb === "ZADD" ? [`${index}`, element] : [element];
  }).flat();
  return (key) => [verb, key, ...elements];
}

/** A server has finished starting, and warming up, once it uses under this share of a core. */
const IDLE_CPU_SHARE = 0.05;
const IDLE_CHECK_MS = 500;

/** The resident size of a server that has had no load. */
async function idleBytesOf(server: Server): Promise<number> {
  await waitUntil(`${server.name} to go idle`, async () => {
    const before = await cpuSeconds(server);
    await sleep(IDLE_CHECK_MS);
    return 1000 * (await cpuSeconds(server) - before) < IDLE_CPU_SHARE * IDLE_CHECK_MS;
  });
  return await residentBytes(server);
}

/** An empty server. */
export const idle: Measure = async (server) => ({ resident: await idleBytesOf(server) / 2 ** 20 });

/** What each of `keys` keys adds to an idle server. */
export function perKey(keys: number, write: Write): Measure {
  return async (server, rig) => {
    const count = rig.scaled(keys);
    const idleBytes = await idleBytesOf(server);
    await pipeline(server, count, (index) => write(keyName(index)));
    await expectKeys(server, count);
    return { bytesPerKey: (await residentBytes(server) - idleBytes) / count };
  };
}

/** Fewer than a listen backlog holds. */
const CONNECTS_AT_ONCE = 100;

/** Opens `connections` connections, and once all are open asks each for an answer. */
export function holding(connections: number): Measure {
  return async (server, rig) => {
    const count = rig.scaled(connections);
    const idleBytes = await idleBytesOf(server);
    using stack = new DisposableStack();
    const open: Connection[] = [];
    const connect = async () => open.push(stack.use(await Connection.open(server.addresses.redis)));
    while (open.length < count) {
      await Promise.all(
        Array.from({ length: Math.min(CONNECTS_AT_ONCE, count - open.length) }, connect),
      );
      await call(open.at(-1)!, "PING").catch(() => null); // Lets the server empty its backlog.
    }
    const replies = await Promise.all(open.map((each) => call(each, "PING").catch(() => null)));
    const answered = replies.filter((reply) => reply === "PONG").length;
    const bytesPerConnection = (await residentBytes(server) - idleBytes) / count;
    return { held: 100 * answered / count, bytesPerConnection };
  };
}

/** Each phase, with roughly the bytes that one of its keys takes. */
const PHASES: [write: Write, itemBytes: number][] = [
  ...[100, 3000, 200_000, 700].map((size): [Write, number] => [stringOf(size), size + 80]),
  [collectionOf("HSET", 10, 60), 780],
  [collectionOf("RPUSH", 200, 60), 12_500],
  [collectionOf("SADD", 50, 200), 10_000],
  [collectionOf("ZADD", 200, 300), 62_000],
];
const ROUNDS_PER_PHASE = 6;
const HOT_KEY_STRIDE = 50;

/**
 * Keeps a cache full while the size of its values shifts. Each phase writes 1.5 budgets. One in 50
 * of the first small keys stays in use, so that survivors lie scattered through the memory.
 */
export const shifting: Measure = async (server) => {
  const { budgetBytes } = server.settings;
  const hotKeys = Math.floor(budgetBytes / PHASES[0][1] / HOT_KEY_STRIDE);
  let [written, refusals, peakBytes, fullness] = [0, 0, 0, 100];
  for (const [phase, [write, itemBytes]] of PHASES.entries()) {
    const count = Math.ceil(1.5 * budgetBytes / ROUNDS_PER_PHASE / itemBytes);
    for (let round = 1; round <= ROUNDS_PER_PHASE; round++) {
      await pipeline(server, count, () => write(keyName(written++)), () => refusals++);
      await pipeline(server, hotKeys, (index) => ["TOUCH", keyName(index * HOT_KEY_STRIDE)]);
      const stats = await info(server);
      peakBytes = Math.max(peakBytes, stats("used_memory_rss"));
      const hasFilled = phase > 0 || round === ROUNDS_PER_PHASE;
      if (hasFilled) fullness = Math.min(fullness, 100 * stats("used_memory") / budgetBytes);
    }
    peakBytes = Math.max(peakBytes, await residentBytes(server));
  }
  return { resident: peakBytes / 2 ** 20, fullness, refusals };
};

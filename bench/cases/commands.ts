/** Single commands under steady load. */
import { memcaslap } from "../measure/memcaslap.ts";
import {
  DEFAULT_TESTS,
  defaultRun,
  listOf,
  type Load,
  overfill,
  throughput,
} from "../measure/redis_benchmark.ts";
import { flush, VALUE } from "../rig/keyspace.ts";
import type { Setup } from "../rig/rig.ts";
import type { Case, Weakness } from "./case.ts";
import {
  cpu,
  EMPTY,
  GET_AND_SET,
  LOADED,
  MILLION,
  pipelineOf,
  SMALL,
  UNPIPELINED,
} from "./targets.ts";

const MEMCACHED: Setup = { peer: "memcached" };

const LARGE_VALUES: Weakness = {
  name: "Large values",
  cause: "They are copied between the socket's buffer and shared memory.",
};

const connectionsOf = (count: number) => `${count} connection${count === 1 ? "" : "s"}`;

export const strings: Case[] = GET_AND_SET.flatMap((test): Case[] => [
  ...[1, 8, 50].map((connections): Case => ({
    id: `${test}-c${connections}`,
    title: `${test.toUpperCase()}, ${connectionsOf(connections)}`,
    prepare: throughput(LOADED, { test, connections }),
    figures: connections === 50
      ? [cpu(0.85, 1), { metric: "p99", must: 1 / 1.5, aim: 1 }]
      : [cpu(0.85, 1)],
    weakness: UNPIPELINED,
  })),
  {
    id: `${test}-p16`,
    title: `${test.toUpperCase()}, pipeline 16`,
    prepare: throughput(LOADED, { test, pipeline: 16 }),
    figures: [cpu(1.5, 2)],
  },
]);

const COMMANDS: [name: string, Setup, Load][] = [
  ["MSET of 10", LOADED, { test: "mset" }],
  ["INCR", EMPTY, { test: "incr", reset: flush }],
  ["LPUSH", EMPTY, { test: "lpush", reset: flush }],
  ["LPOP", EMPTY, { test: "lpop", reset: listOf() }],
  ["HSET", EMPTY, { test: "hset", reset: flush }],
  ["SADD", EMPTY, { test: "sadd", reset: flush }],
  ["ZADD", EMPTY, { test: "zadd", reset: flush }],
  // Its own LRANGE test pushes first, which would count towards the server's CPU.
  ["LRANGE 100", EMPTY, { test: ["LRANGE", "mylist", "0", "99"], reset: listOf(100) }],
];

export const commands: Case[] = COMMANDS.map(([name, setup, load]) => ({
  id: `${name.split(" ")[0].toLowerCase()}-p16`,
  title: `${name}, pipeline 16`,
  prepare: throughput(setup, { ...load, pipeline: 16 }),
  figures: [cpu(1, 1.5)],
}));

export const defaults: Case[] = [[1, 6000], [16, 60_000]].map(([depth, requests]) => ({
  id: `default-p${depth}`,
  title: `redis-benchmark's defaults${pipelineOf(depth)}`,
  prepare: defaultRun(EMPTY, depth, requests),
  figures: DEFAULT_TESTS.map((part) => ({ metric: "rate", part })),
  slow: true,
}));

export const memcached: Case[] = [
  {
    id: "memcached-multiget",
    title: "memcached get of 16 keys",
    peer: "memcached",
    prepare: memcaslap(MEMCACHED, { operation: "get", connections: 50, keysPerGet: 16 }),
    figures: [cpu(0.9, 1.2)],
  },
  ...GET_AND_SET.flatMap((operation) =>
    [1, 8, 50].map((connections) => ({
      id: `memcached-${operation}-c${connections}`,
      title: `memcached ${operation}, ${connectionsOf(connections)}`,
      peer: "memcached",
      prepare: memcaslap(MEMCACHED, { operation, connections }),
      figures: [operation === "set" && connections === 50 ? cpu(0.9, 1.2) : cpu(undefined, 1)],
      weakness: UNPIPELINED,
    }))
  ),
];

export const largeValues: Case[] = [[4, 100_000], [100, 4000]].flatMap(([kibibytes, keys]) => {
  const setup = { preload: { keys, valueBytes: kibibytes * 1024 } };
  return GET_AND_SET.map((test) => ({
    id: `${test}-${kibibytes}k`,
    title: `${test.toUpperCase()}, ${kibibytes} KiB over ${keys.toLocaleString("en")} keys`,
    prepare: throughput(setup, { test }),
    figures: [cpu(0.9, 1.2)],
    weakness: kibibytes > 4 ? LARGE_VALUES : UNPIPELINED,
  }));
});

export const evicting: Case = {
  id: "set-evicting",
  title: "SET with TTL, evicting, pipeline 16",
  prepare: throughput(SMALL, {
    test: ["SET", "key:__rand_int__", VALUE, "EX", "3600"],
    keys: 100 * MILLION,
    reset: overfill,
    pipeline: 16,
  }),
  figures: [cpu(0.9, 1.2)],
};

const NAGLE: Weakness = {
  name: "TLS replies over 16 KiB",
  cause: "On the default listener they can wait for the client's acknowledgement: see " +
    "[TLS](tls.md).",
};

/** A TLS record holds 16 KiB. Nagle's algorithm would stall a round trip for 40 ms. */
export const tls: Case[] = [128, 20 * 1024, 100 * 1024].map((valueBytes) => {
  const [kibibytes, isLarge] = [valueBytes / 1024, valueBytes > 1024];
  const setup = { tls: true, preload: { keys: 100, valueBytes } };
  return {
    id: `tls-${isLarge ? `${kibibytes}k` : valueBytes}`,
    title: `GET over TLS, ${isLarge ? `${kibibytes} KiB` : `${valueBytes} B`}, 1 connection`,
    prepare: throughput(setup, { test: "get", connections: 1 }),
    figures: [{ metric: "roundTrip", must: 5, absolute: true }],
    weakness: isLarge ? NAGLE : UNPIPELINED,
  };
});

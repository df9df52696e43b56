/**
 * The table of cases, in the order that they run. Values are 128 bytes, over 1,000,000 keys and 50
 * connections, unless a title says otherwise.
 */
import { type Case, type Figure, inProcess, onFresh, onShared } from "./case.ts";
import { memcaslap } from "./memcaslap.ts";
import { collectionOf, holding, perKey, shifting, stringOf } from "./memory.ts";
import { compacting, expiring, growing, replaying } from "./pauses.ts";
import {
  DEFAULT_TESTS,
  defaultRun,
  flush,
  listOf,
  type Load,
  overfill,
  throughput,
} from "./redis_benchmark.ts";
import type { Setup } from "./rig.ts";

const MIB = 2 ** 20;
const MILLION = 1_000_000;
const MILLION_KEYS = { keys: MILLION, valueBytes: 128 };

const LOADED: Setup = { preload: MILLION_KEYS };
/** A collection has to fit its shard's slice of the budget. */
const ROOMY: Setup = { budgetBytes: 8192 * MIB };
const MEMCACHED: Setup = { peer: "memcached" };
const SMALL: Setup = { budgetBytes: 128 * MIB, evicts: true };
const LOGGED: Setup = { log: "everysec", preload: MILLION_KEYS };
const THREADED: Setup = { peer: "one-thread", preload: MILLION_KEYS };

const GET_AND_SET = ["get", "set"] as const;
const PAUSE: Figure = { metric: "pause", must: 20, aim: 5, absolute: true };
const rate = (must?: number, aim?: number): Figure => ({ metric: "rate", must, aim });
const connectionsOf = (count: number) => `${count} connection${count === 1 ? "" : "s"}`;

const strings: Case[] = GET_AND_SET.flatMap((test): Case[] => [
  ...[1, 8, 50].map((connections): Case => ({
    id: `${test}-c${connections}`,
    title: `${test.toUpperCase()}, ${connectionsOf(connections)}`,
    prepare: throughput(LOADED, { test, connections }),
    figures: connections === 50
      ? [rate(0.95, 1.1), { metric: "p99", must: 1.5, aim: 1 }]
      : [rate(0.95, 1.1)],
  })),
  {
    id: `${test}-p16`,
    title: `${test.toUpperCase()}, pipeline 16`,
    prepare: throughput(LOADED, { test, pipeline: 16 }),
    figures: [rate(1.3, 2), { metric: "cpu", must: 1 }],
  },
]);

const COMMANDS: [name: string, Setup, Load][] = [
  ["MSET of 10", LOADED, { test: "mset" }],
  ["INCR", ROOMY, { test: "incr", reset: flush }],
  ["LPUSH", ROOMY, { test: "lpush", reset: flush }],
  ["LPOP", ROOMY, { test: "lpop", reset: listOf() }],
  ["HSET", ROOMY, { test: "hset", reset: flush }],
  ["SADD", ROOMY, { test: "sadd", reset: flush }],
  ["ZADD", ROOMY, { test: "zadd", reset: flush }],
  // Its own LRANGE test pushes first, which would count towards the server's CPU.
  ["LRANGE 100", ROOMY, { test: ["LRANGE", "mylist", "0", "99"], reset: listOf(100) }],
];

const commands: Case[] = COMMANDS.map(([name, setup, load]) => ({
  id: `${name.split(" ")[0].toLowerCase()}-p16`,
  title: `${name}, pipeline 16`,
  prepare: throughput(setup, { ...load, pipeline: 16 }),
  figures: [rate(1, 1.5)],
}));

const defaults: Case[] = [[1, 20_000], [16, 150_000]].map(([depth, requests]) => ({
  id: `default-p${depth}`,
  title: `redis-benchmark's defaults${depth > 1 ? `, -P ${depth}` : ""}`,
  prepare: defaultRun(ROOMY, depth, requests),
  figures: DEFAULT_TESTS.map((part) => ({ metric: "rate", part })),
  slow: true,
}));

const memcached: Case[] = [
  {
    id: "memcached-multiget",
    title: "memcached get of 16 keys",
    peer: "memcached",
    prepare: onShared(MEMCACHED, memcaslap({ operation: "get", connections: 50, keysPerGet: 16 })),
    figures: [rate(0.9, 1.2)],
  },
  ...GET_AND_SET.flatMap((operation) =>
    [1, 8, 50].map((connections) => ({
      id: `memcached-${operation}-c${connections}`,
      title: `memcached ${operation}, ${connectionsOf(connections)}`,
      peer: "memcached",
      prepare: onShared(MEMCACHED, memcaslap({ operation, connections })),
      figures: [operation === "set" && connections === 50 ? rate(0.9, 1.2) : rate(undefined, 1)],
    }))
  ),
];

const largeValues: Case[] = [[4, 100_000], [100, 4000]].flatMap(([kibibytes, keys]) => {
  const setup = { preload: { keys, valueBytes: kibibytes * 1024 } };
  return GET_AND_SET.map((test) => ({
    id: `${test}-${kibibytes}k`,
    title: `${test.toUpperCase()}, ${kibibytes} KiB over ${keys.toLocaleString("en")} keys`,
    prepare: throughput(setup, { test }),
    figures: [rate(0.9, 1.2)],
  }));
});

const evicting: Case = {
  id: "set-evicting",
  title: "SET with TTL, evicting, pipeline 16",
  prepare: throughput(SMALL, {
    test: ["SET", "key:__rand_int__", "x".repeat(128), "EX", "3600"],
    keys: 100 * MILLION,
    reset: overfill,
    pipeline: 16,
  }),
  figures: [rate(0.9, 1.2)],
};

const loggedSets = (setup: Setup): Case[] =>
  [1, 16].map((pipeline) => ({
    id: `log-${setup.log}-p${pipeline}`,
    title: `SET, log on, fsync ${setup.log}${pipeline > 1 ? `, pipeline ${pipeline}` : ""}`,
    prepare: throughput(setup, { test: "set", pipeline }),
    figures: [rate(1)],
  }));

const log: Case[] = [
  // Replay comes first, while the log holds each key once.
  {
    id: "log-replay",
    title: "Restart from a log of 1,000,000 keys",
    prepare: onShared(LOGGED, replaying),
    figures: [{ metric: "seconds", must: 1 }],
  },
  {
    id: "log-compaction",
    title: "BGREWRITEAOF of 1,000,000 keys",
    prepare: onShared(LOGGED, compacting),
    figures: [{ ...PAUSE, aim: undefined }],
  },
  ...loggedSets(LOGGED),
  ...loggedSets({ log: "always" }),
];

const pauses: Case[] = [
  {
    id: "pause-growing",
    title: "Growing to 10,000,000 keys",
    prepare: onFresh({ budgetBytes: 4096 * MIB }, growing(10 * MILLION)),
    figures: [PAUSE],
    slow: true,
  },
  {
    id: "pause-expiring",
    title: "1,000,000 keys expiring together",
    prepare: onFresh({}, expiring(MILLION)),
    figures: [PAUSE],
    slow: true,
  },
];

const SMALLER: Figure = { metric: "bytesPerKey", must: 0.85, aim: 0.7 };

const memory: Case[] = ([
  {
    id: "memory-128",
    title: "Memory, 128-byte values",
    prepare: onFresh({}, perKey(MILLION, stringOf(128))),
    figures: [SMALLER, { metric: "bytesPerKey", must: 215, absolute: true }],
  },
  {
    id: "memory-16",
    title: "Memory, 16-byte values",
    prepare: onFresh({}, perKey(MILLION, stringOf(16))),
    figures: [SMALLER],
  },
  {
    id: "memory-hashes",
    title: "Memory, hashes of ten 16-byte values",
    prepare: onFresh({}, perKey(MILLION, collectionOf("HSET", 10, 16))),
    figures: [{ ...SMALLER, must: 1 }],
  },
  {
    id: "memory-shifting",
    title: "Shifting value sizes in 128 MiB",
    prepare: onFresh(SMALL, shifting),
    figures: [
      { metric: "growth", must: 1.25 * 128 + 32, absolute: true },
      { metric: "fullness", must: 90, absolute: true },
      { metric: "refusals", must: 0, absolute: true },
    ],
  },
  {
    id: "connections",
    title: "10,000 connections",
    prepare: onFresh({}, holding(10_000)),
    figures: [{ metric: "held", must: 100, absolute: true }, { metric: "bytesPerConnection" }],
  },
] satisfies Case[]).map((entry) => ({ ...entry, slow: true }));

/** A TLS record holds 16 KiB. Nagle's algorithm would stall a round trip for 40 ms. */
const tls: Case[] = ([["128", 128], ["20k", 20 * 1024], ["100k", 100 * 1024]] as const)
  .map(([name, valueBytes]) => ({
    id: `tls-${name}`,
    title: `GET over TLS, ${
      name.endsWith("k") ? `${valueBytes / 1024} KiB` : "128 B"
    }, 1 connection`,
    prepare: throughput({ tls: true, preload: { keys: 100, valueBytes } }, {
      test: "get",
      connections: 1,
    }),
    figures: [{ metric: "roundTrip", must: 5, absolute: true }],
  }));

const threads: Case[] = ([["get", 1], ["get", 16], ["set", 16]] as const).map((
  [test, pipeline],
) => ({
  id: `threads-${test}-p${pipeline}`,
  title: `${test.toUpperCase()} on 2 threads${pipeline > 1 ? `, pipeline ${pipeline}` : ""}`,
  peer: "1 thread",
  prepare: throughput(THREADED, { test, pipeline }),
  figures: [rate()],
}));

const store: Case[] = GET_AND_SET.map((operation) => ({
  id: `store-${operation}`,
  title: `The store in-process, ${operation} on 2 threads`,
  peer: "1 thread",
  prepare: inProcess(operation, MILLION),
  figures: [rate(1.6, 1.9)],
}));

/** Every case. */
export const CASES: Case[] = [
  ...strings,
  ...commands,
  ...defaults,
  ...memcached,
  ...largeValues,
  evicting,
  ...log,
  ...pauses,
  ...memory,
  ...tls,
  ...threads,
  ...store,
];

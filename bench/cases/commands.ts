/** Single commands under steady load, and on a server that has just started. */
import { memcaslap } from "../measure/memcaslap.ts";
import { throughput } from "../measure/redis_benchmark.ts";
import { firstTour, TOUR_NAMES, warmTour } from "../measure/tour.ts";
import type { Setup } from "../rig/rig.ts";
import { MEMCACHED, PLAIN_MODE } from "../rig/sides.ts";
import { type Case, onFresh } from "./case.ts";
import { COLD, cpu, EMPTY, MILLION_KEYS, UNPIPELINED } from "./targets.ts";

const MEAN = { part: "geometric mean", meanOf: TOUR_NAMES };

export const tours: Case[] = [
  {
    id: "twelve-warm",
    title: "Twelve commands, pipeline 16",
    prepare: warmTour(EMPTY),
    figures: [
      { ...cpu(undefined, 1.15), ...MEAN },
      ...TOUR_NAMES.map((part) => ({ ...cpu(undefined, 0.95), part })),
    ],
  },
  {
    id: "twelve-cold",
    title: "The same twelve, first run after a start",
    prepare: onFresh(EMPTY, firstTour),
    figures: [{ metric: "rate", aim: 0.7, ...MEAN }],
    pace: "slow",
    weakness: COLD,
  },
];

const LOADED: Setup = { preload: MILLION_KEYS, hasFloor: true };

export const strings: Case[] = ["get", "set"].flatMap((test): Case[] => [
  {
    id: `${test}-p16`,
    title: `${test.toUpperCase()}, pipeline 16`,
    prepare: throughput(LOADED, { test, pipeline: 16 }),
    figures: [cpu(undefined, 1.3)],
  },
  {
    id: `${test}-p1`,
    title: `${test.toUpperCase()}, no pipeline`,
    prepare: throughput(LOADED, { test }),
    figures: [cpu(undefined, 0.9), { metric: "p99", must: 1 / 1.5, aim: 1 }],
    weakness: UNPIPELINED,
  },
]);

const CLUSTERED: Setup = { peer: PLAIN_MODE, preload: MILLION_KEYS };

export const clusterMode: Case[] = ["get", "set"].map((test) => ({
  id: `cluster-${test}-p16`,
  title: `${test.toUpperCase()} in cluster mode, pipeline 16`,
  prepare: throughput(CLUSTERED, { test, pipeline: 16 }),
  figures: [cpu(0.9)],
}));

const BESIDE_MEMCACHED: Setup = { peer: MEMCACHED };

export const memcached: Case[] = [
  {
    id: "memcached-multiget",
    title: "memcached get of 16 keys",
    prepare: memcaslap(BESIDE_MEMCACHED, 16),
    figures: [cpu(0.9, 1.2)],
  },
  {
    id: "memcached-get",
    title: "memcached get of one key",
    prepare: memcaslap(BESIDE_MEMCACHED, 1),
    figures: [cpu(undefined, 1)],
    weakness: UNPIPELINED,
  },
];

export const largeSet: Case = {
  id: "set-100k",
  title: "SET, 100 KiB over 4,000 keys",
  prepare: throughput({ preload: { keys: 4000, valueBytes: 100 * 1024 } }, { test: "set" }),
  figures: [cpu(0.9, 1.2)],
  weakness: {
    name: "Large values",
    cause: "They are copied between the socket's buffer and shared memory.",
  },
};

/** A TLS record holds 16 KiB. Nagle's algorithm would stall a longer reply for 40 ms. */
export const tls: Case = {
  id: "tls-20k",
  title: "GET over TLS, 20 KiB, 1 connection",
  prepare: throughput(
    { tls: true, preload: { keys: 100, valueBytes: 20 * 1024 } },
    { test: "get", connections: 1 },
  ),
  figures: [{ metric: "roundTrip", must: 5, absolute: true }],
  pace: "slow",
  weakness: {
    name: "TLS replies over 16 KiB",
    cause: "On the default listener they can wait for the client's acknowledgement: see " +
      "[TLS](tls.md).",
  },
};

/** The log, the dump and replicas. */
import { throughput } from "../measure/redis_benchmark.ts";
import { firstSync, replaying } from "../measure/recovery.ts";
import { savingKeys, savingSet } from "../measure/saving.ts";
import type { Setup } from "../rig/rig.ts";
import { type Case, onFresh, onShared } from "./case.ts";
import { cpu, MILLION, MILLION_KEYS, pause } from "./targets.ts";

const LOGGED: Setup = { log: "everysec", preload: MILLION_KEYS };

export const log: Case[] = [
  // Replay comes first, while the log holds each key once.
  {
    id: "log-replay",
    title: "Restart from a log of 1,000,000 keys",
    prepare: onShared(LOGGED, replaying),
    figures: [{ metric: "seconds", must: 1, aim: 2 }],
    pace: "slow",
  },
  {
    id: "log-everysec",
    title: "SET, log on, fsync everysec, pipeline 16",
    prepare: throughput(LOGGED, { test: "set", pipeline: 16 }),
    figures: [cpu(1)],
  },
  {
    id: "log-always",
    title: "SET, log on, fsync always",
    prepare: throughput({ log: "always" }, { test: "set" }),
    figures: [cpu(1)],
    weakness: {
      name: "`wal-sync = always`",
      cause: "The sync runs off the serving thread, so each group of writes waits for a switch " +
        "between threads.",
    },
  },
];

export const saves: Case[] = [
  {
    id: "save-keys",
    title: "BGSAVE of 1,000,000 keys under SETs",
    // A server that has saved before would already hold the memory that a save takes.
    prepare: onFresh({}, savingKeys(MILLION)),
    figures: [{ metric: "seconds", aim: 1 }, pause(20), { metric: "extra", must: 1, aim: 2 }],
    pace: "slow",
  },
  {
    id: "save-set",
    title: "BGSAVE of a set of 1,000,000 under SADDs",
    prepare: onFresh({}, savingSet(MILLION)),
    figures: [pause(20)],
    pace: "slow",
  },
];

export const replicaSync: Case = {
  id: "replica-sync",
  title: "A replica's first sync of 1,000,000 keys",
  prepare: onShared({ preload: MILLION_KEYS }, firstSync),
  figures: [{ metric: "seconds", must: 1, aim: 1.5 }, pause(20)],
  pace: "slow",
};

export const replicaSet: Case = {
  id: "replica-set-p16",
  title: "SET with one replica, pipeline 16",
  prepare: throughput({ hasReplica: true }, { test: "set", pipeline: 16 }),
  figures: [cpu(1, 1.5)],
};

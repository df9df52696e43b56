/** The log, the dump and replicas. */
import { compacting, replaying } from "../measure/pauses.ts";
import { throughput } from "../measure/redis_benchmark.ts";
import { firstSync } from "../measure/replication.ts";
import { savingKeys, savingSet } from "../measure/saving.ts";
import type { Setup } from "../rig/rig.ts";
import { type Case, onFresh, onShared, type Weakness } from "./case.ts";
import { cpu, LOADED, MILLION, MILLION_KEYS, pause, pipelineOf, UNPIPELINED } from "./targets.ts";

const LOGGED: Setup = { log: "everysec", preload: MILLION_KEYS };

const SYNC_ALWAYS: Weakness = {
  name: "`wal-sync = always`",
  cause:
    "The sync runs off the serving thread, so each group of writes waits for a switch between threads.",
};

function loggedSets(setup: Setup, weakness: Weakness): Case[] {
  return [16, 1].map((pipeline) => ({
    id: `log-${setup.log}-p${pipeline}`,
    title: `SET, log on, fsync ${setup.log}${pipelineOf(pipeline)}`,
    prepare: throughput(setup, { test: "set", pipeline }),
    figures: [cpu(1)],
    weakness: pipeline === 1 ? weakness : undefined,
  }));
}

export const log: Case[] = [
  // Replay comes first, while the log holds each key once.
  {
    id: "log-replay",
    title: "Restart from a log of 1,000,000 keys",
    prepare: onShared(LOGGED, replaying),
    figures: [{ metric: "seconds", must: 1, aim: 2 }],
  },
  {
    id: "log-compaction",
    title: "BGREWRITEAOF of 1,000,000 keys",
    prepare: onShared(LOGGED, compacting),
    figures: [pause(20)],
  },
  ...loggedSets(LOGGED, UNPIPELINED),
  ...loggedSets({ log: "always" }, SYNC_ALWAYS),
];

export const saves: Case[] = [
  {
    id: "save-keys",
    title: "BGSAVE of 1,000,000 keys under SETs",
    // A server that has saved before would already hold the memory that a save takes.
    prepare: onFresh({}, savingKeys(MILLION)),
    figures: [{ metric: "seconds", aim: 1 }, pause(20), { metric: "extra", must: 1, aim: 2 }],
    slow: true,
  },
  {
    id: "save-set",
    title: "BGSAVE of a set of 1,000,000 under SADDs",
    prepare: onFresh({}, savingSet(MILLION)),
    figures: [pause(20)],
    slow: true,
  },
];

export const replicaSync: Case = {
  id: "replica-sync",
  title: "A replica's first sync of 1,000,000 keys",
  prepare: onShared(LOADED, firstSync),
  figures: [{ metric: "seconds", must: 1, aim: 1.5 }, pause(20)],
};

export const replicaSet: Case = {
  id: "replica-set-p16",
  title: "SET with one replica, pipeline 16",
  prepare: throughput({ hasReplica: true }, { test: "set", pipeline: 16 }),
  figures: [cpu(1, 1.5)],
};

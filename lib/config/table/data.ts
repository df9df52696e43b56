/** Settings for what the store holds, and what is kept on disk. */
import { savePoints } from "../kinds/dump.ts";
import {
  choice,
  count,
  duration,
  type Kind,
  path,
  size,
  wordOr,
  yesOrNo,
} from "../kinds/values.ts";
import type { Rows } from "./row.ts";

const EVICTION_POLICIES = [
  "allkeys-lru",
  "s3fifo",
  "volatile-lru",
  "volatile-ttl",
  "noeviction",
] as const;
export type EvictionPolicy = typeof EVICTION_POLICIES[number];

/** S3-FIFO keeps the keys that are used often, which is what Redis's users ask for by this name. */
const LFU = "allkeys-lfu";

/** A policy's name in INFO and under `maxmemory-policy`. */
export function redisPolicyName(policy: EvictionPolicy): string {
  return policy === "s3fifo" ? LFU : policy;
}

/** Redis's other policies, each with the nearest of ours that evicts from the same keys. */
const NEAREST_POLICIES = new Map<string, EvictionPolicy>([
  ["allkeys-random", "allkeys-lru"],
  ["volatile-lfu", "volatile-lru"],
  ["volatile-random", "volatile-lru"],
  ["allkeys-lrm", "allkeys-lru"],
  ["volatile-lrm", "volatile-lru"],
]);

const evictionPolicy: Kind<EvictionPolicy> = {
  ...choice(EVICTION_POLICIES, new Map([[LFU, "s3fifo"], ...NEAREST_POLICIES])),
  notice(text) {
    const name = text.toLowerCase();
    const nearest = NEAREST_POLICIES.get(name);
    return nearest && `there is no eviction policy ${name} here; using the nearest, ${nearest}`;
  },
};

/** The classes that the letter `A` stands for. */
const USUAL_EVENT_CLASSES = [..."g$lshzxetd"];
const OTHER_EVENT_LETTERS = [..."nKEm"];

/** Redis's letters for keyspace events, put in the order in which Redis reports them. */
const eventClasses: Kind<string> = {
  placeholder: "LETTERS",
  expected: "made of the letters Ag$lshzxeKEtmdn",
  parse(text) {
    if (!/^[Ag$lshzxeKEtmdn]*$/.test(text)) return undefined;
    const isGiven = (letter: string) => text.includes(letter);
    const hasAll = isGiven("A") || USUAL_EVENT_CLASSES.every(isGiven);
    const usual = hasAll ? ["A"] : USUAL_EVENT_CLASSES.filter(isGiven);
    return [...usual, ...OTHER_EVENT_LETTERS.filter(isGiven)].join("");
  },
  format: String,
};

export interface DataSettings {
  shards: number;
  databases: number;
  maxValueBytes: number;
  maxMemoryBytes: number;
  evictionPolicy: EvictionPolicy;
  itemOverheadBytes: number;
  maxKeys: number;
  cleanupIntervalMs: number;
  /** In a fixed order, with `A` for all the classes that it stands for. */
  notifyKeyspaceEvents: string;
  luaTimeLimitMs: number;
  walPath: string;
  walSyncMs: number | "always";
  /** Empty for the default: see `dumpPathOf`. */
  dumpPath: string;
  dumpSchedule: string;
  stopWritesOnSaveError: boolean;
  importRdb: string;
  importAof: string;
}

export const DATA_ROWS: Rows<DataSettings> = {
  shards: {
    key: "shards",
    kind: count(1, 4096),
    initial: "16",
    help: "parts of the store, each with its own lock",
  },
  databases: {
    key: "databases",
    kind: count(1, 64),
    initial: "16",
    help: "numbered databases that SELECT can choose from, up to 64",
  },
  maxValueBytes: {
    key: "max-value-bytes",
    kind: size(1, "512mb"),
    initial: "1048576",
    help: "largest string, or element of a collection; at most max-memory-bytes",
  },
  maxMemoryBytes: {
    key: "max-memory-bytes",
    kind: size(1, "16tb"),
    initial: "67108864",
    live: true,
    help:
      "Redis's maxmemory, the limit on keys and values; eviction-policy applies when it is full",
  },
  evictionPolicy: {
    key: "eviction-policy",
    kind: evictionPolicy,
    initial: "allkeys-lru",
    live: true,
    help: "allkeys-lru, s3fifo, volatile-lru, volatile-ttl or noeviction",
  },
  itemOverheadBytes: {
    key: "item-overhead-bytes",
    kind: size(0, "1mb"),
    initial: "64",
    help: "bytes that each key counts against maxmemory, beside its name and value",
  },
  maxKeys: {
    key: "max-keys",
    flag: "maxkeys",
    kind: count(0, 2 ** 31 - 1),
    initial: "0",
    help: "most keys in the whole store; 0 is no limit",
  },
  cleanupIntervalMs: {
    key: "cleanup-interval",
    kind: duration(0),
    initial: "100ms",
    help: "how often expired keys are swept; 0 turns the sweep off",
  },
  notifyKeyspaceEvents: {
    key: "notify-keyspace-events",
    kind: eventClasses,
    initial: "",
    live: true,
    help: "keyspace events to publish, in Redis's letters, such as Ex or KEA",
  },
  luaTimeLimitMs: {
    key: "lua-time-limit",
    kind: duration(0),
    initial: "5s",
    live: true,
    help: "how long a script runs before other clients get BUSY; 0 is no limit",
  },
  walPath: {
    key: "wal-path",
    flag: "wal",
    kind: path,
    initial: "",
    help: "write-ahead log; empty keeps no log",
  },
  walSyncMs: {
    key: "wal-sync",
    kind: wordOr("always", duration(1)),
    initial: "1s",
    live: true,
    help: "how often the log is synced to disk; always syncs before each reply",
  },
  dumpPath: {
    key: "dump-path",
    kind: path,
    initial: "",
    help: "where SAVE writes; empty is the log's name with .rdb, or minikv.rdb",
  },
  dumpSchedule: {
    key: "dump-schedule",
    kind: savePoints,
    initial: "",
    live: true,
    help: "save after so many seconds and changes, as in 3600 1 60 10000, and at a stop",
  },
  stopWritesOnSaveError: {
    key: "stop-writes-on-bgsave-error",
    kind: yesOrNo,
    initial: "yes",
    live: true,
    help: "with dump-schedule, whether writes are refused from a failed save until a good one",
  },
  importRdb: {
    key: "import-rdb",
    kind: path,
    initial: "",
    help: "Redis dump to load at start, unless the log has held data",
  },
  importAof: {
    key: "import-aof",
    kind: path,
    initial: "",
    help: "Redis's append-only folder, manifest or single file, to load as import-rdb does",
  },
};

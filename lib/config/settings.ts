/** The one table of settings. Parsing, defaults, validation and `--help` all come from it. */
import { LOG_LEVELS, type LogFormat, type LogLevel } from "../log.ts";
import type { Address } from "./address.ts";
import type { Kind } from "./values.ts";
import { address, choice, count, duration, path, secret, size, wordOr } from "./values.ts";

/**
 * Validated settings, as plain data that can be posted to a worker. A listener that is off is null;
 * a path or token that is not set is the empty string.
 */
export interface Settings {
  addr: Address | null;
  respAddr: Address | null;
  memcachedAddr: Address | null;
  binaryAddr: Address | null;
  opsAddr: Address | null;
  threads: number | "auto";
  shards: number;
  maxValueBytes: number;
  maxMemoryBytes: number;
  itemOverheadBytes: number;
  maxKeys: number;
  cleanupIntervalMs: number;
  tlsCert: string;
  tlsKey: string;
  /** The token itself, whether it was given directly or read from `authTokenFile`. */
  authToken: string;
  authTokenFile: string;
  idleTimeoutMs: number;
  maxConnections: number;
  shutdownTimeoutMs: number;
  walPath: string;
  walSyncMs: number | "always";
  doctorMemoryPercent: number;
  logLevel: LogLevel;
  logFormat: LogFormat;
  /** Not a key: a repair discards data, so it is asked for on the one start that needs it. */
  repairWal: boolean;
}

/** The fields of `Settings` that have a key. */
export type Field = Exclude<keyof Settings, "repairWal">;

/** One row of the table. */
export interface Setting<Value = unknown> {
  field: Field;
  key: string;
  /** Another name for the key, accepted wherever the key is. */
  alias?: string;
  /** Another name on the command line alone. */
  flag?: string;
  /** An environment variable that `MINIKV_<KEY>` overrides. */
  variable?: string;
  kind: Kind<Value>;
  /** The default, as it would be written in the file. */
  initial: string;
  help: string;
}

const TABLE: { [Name in Field]: Omit<Setting<Settings[Name]>, "field"> } = {
  addr: {
    key: "addr",
    kind: address,
    initial: "0.0.0.0:11211",
    help: "MiniKV text protocol, and RESP when a connection's first byte is *",
  },
  respAddr: {
    key: "resp-addr",
    kind: address,
    initial: "",
    help: "RESP (Redis) alone, inline commands included",
  },
  memcachedAddr: {
    key: "memcached-addr",
    kind: address,
    initial: "",
    help: "memcached text and meta protocols",
  },
  binaryAddr: {
    key: "binary-addr",
    kind: address,
    initial: "",
    help: "MiniKV's length-prefixed binary protocol",
  },
  opsAddr: {
    key: "ops-addr",
    alias: "pprof-addr",
    kind: address,
    initial: "127.0.0.1:6060",
    help: "HTTP: health checks, metrics and the status page",
  },
  threads: {
    key: "threads",
    kind: wordOr("auto", count(1, 64)),
    initial: "auto",
    help: "threads that serve connections; auto is half the cores, 1 to 4, fewer on a small budget",
  },
  shards: {
    key: "shards",
    kind: count(1, 4096),
    initial: "16",
    help: "parts of the store, each with its own lock, LRU and equal slice of the budget",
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
    help: "budget for accounted bytes; past it, the least recently used keys are evicted",
  },
  itemOverheadBytes: {
    key: "item-overhead-bytes",
    kind: size(0, "1mb"),
    initial: "64",
    help: "added to each item's accounted size",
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
  tlsCert: {
    key: "tls-cert",
    kind: path,
    initial: "",
    help: "PEM certificate chain; with tls-key, puts every cache listener behind TLS",
  },
  tlsKey: {
    key: "tls-key",
    kind: path,
    initial: "",
    help: "PEM private key of tls-cert; SIGHUP reloads both",
  },
  authToken: {
    key: "auth-token",
    kind: secret,
    initial: "",
    help: "password that every cache listener requires when it is set",
  },
  authTokenFile: {
    key: "auth-token-file",
    kind: path,
    initial: "",
    help: "file that holds the token, such as a mounted secret; in place of auth-token",
  },
  idleTimeoutMs: {
    key: "idle-timeout",
    kind: duration(0),
    initial: "0s",
    help: "closes a connection that stays silent this long; 0 is never",
  },
  maxConnections: {
    key: "max-connections",
    kind: count(0, 2 ** 31 - 1),
    initial: "10000",
    help: "most connections across all threads and cache listeners; 0 is no limit",
  },
  shutdownTimeoutMs: {
    key: "shutdown-timeout",
    kind: duration(0),
    initial: "10s",
    help: "how long requests in flight may take after SIGTERM or SIGINT",
  },
  walPath: {
    key: "wal-path",
    flag: "wal",
    kind: path,
    initial: "",
    help: "write-ahead log; empty keeps nothing on disk",
  },
  walSyncMs: {
    key: "wal-sync",
    kind: wordOr("always", duration(1)),
    initial: "1s",
    help: "how often the log is synced to disk; always syncs before each reply",
  },
  doctorMemoryPercent: {
    key: "doctor-memory-percent",
    kind: count(0, 100),
    initial: "95",
    help: "/doctor fails above this share of the budget; 0 for a cache meant to run full",
  },
  logLevel: {
    key: "log-level",
    variable: "LOG_LEVEL",
    kind: choice(LOG_LEVELS, new Map([["warning", "warn"]])),
    initial: "info",
    help: "trace, debug, info, warn (or warning), error, fatal or panic",
  },
  logFormat: {
    key: "log-format",
    variable: "LOG_FORMAT",
    kind: choice(["text", "json"]),
    initial: "text",
    help: "text or json",
  },
};

/** Every setting, in the order in which they are shown. */
export const SETTINGS: readonly Setting[] = (Object.keys(TABLE) as Field[])
  .map((field) => ({ field, ...TABLE[field] }));

/** Each key with its effective value as it would be written in the file. Secrets are hidden. */
export function describeSettings(settings: Settings): [key: string, value: string][] {
  return SETTINGS.map(({ key, kind, field }) => [key, kind.format(settings[field])]);
}

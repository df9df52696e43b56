/**
 * Redis's parameters that are one of our settings under another name or in another unit. CONFIG GET,
 * CONFIG SET, CONFIG REWRITE and redis.conf all go through this table.
 */
import { budgetWithin, memoryLimit } from "../machine.ts";
import { outputLimits } from "../kinds/output_limits.ts";
import { type Field, settingOf, type Settings, spell } from "../settings.ts";
import { redisPolicyName } from "../table/data.ts";
import { MAX_ACL_LOG_LENGTH } from "../table/clients.ts";
import { parseBytes } from "./sizes.ts";

/** What the meaning of a value may depend on. */
export type Surroundings =
  & Pick<Settings, "memoryLimitBytes">
  & Partial<Pick<Settings, "outputLimits">>;

/** Turns a value as Redis writes it into a value as we write it, and back. */
interface Translation {
  /** What `toOurs` accepts, worded to follow "must be". */
  expected?: string;
  /** Gives undefined for text that Redis would refuse. */
  toOurs(text: string, settings: Surroundings): string | undefined;
  /** The nearest that Redis could say. */
  toTheirs(settings: Settings): string;
}

/** One of Redis's parameters. */
export interface RedisParameter extends Translation {
  /** Its name in Redis 7.0, then its older and newer ones. */
  names: readonly string[];
  field: Field;
}

type NumberField = { [Name in Field]: Settings[Name] extends number ? Name : never }[Field];
type Parameter = Omit<RedisParameter, "names">;

const SIZE_EXPECTED = "a whole number of bytes, or of k, kb, m, mb, g or gb";
const MAX_VALUE_BYTES = 512 * 2 ** 20;
const LEAST_BACKLOG_BYTES = 2 ** 20;

function unchanged(field: Field): Parameter {
  return {
    field,
    toOurs: (text) => text,
    toTheirs: (settings) => spell(settingOf(field), settings),
  };
}

function bytes(
  field: NumberField,
  adjust: (sizeBytes: number, memoryLimitBytes: number) => number,
): Parameter {
  return {
    ...unchanged(field),
    expected: SIZE_EXPECTED,
    toOurs(text, { memoryLimitBytes }) {
      const sizeBytes = parseBytes(text);
      return sizeBytes === undefined ? undefined : String(adjust(sizeBytes, memoryLimitBytes));
    },
  };
}

/** A duration that Redis writes with no unit. Ours, with its unit, is accepted too. */
function duration(field: NumberField, unit: "s" | "ms"): Parameter {
  return {
    field,
    expected: `a whole number of ${unit === "s" ? "seconds" : "milliseconds"}, up to 596 hours`,
    toOurs: (text) => /^\d+$/.test(text) ? text + unit : text,
    toTheirs: (settings) => String(Math.ceil(settings[field] / (unit === "s" ? 1000 : 1))),
  };
}

/** One of Redis's words, each of which stands for a value of ours. */
function words(
  field: Field,
  ours: Record<string, string>,
  toTheirs: Parameter["toTheirs"],
): Parameter {
  const byWord = new Map(Object.entries(ours));
  const expected = `one of ${[...byWord.keys()].join(", ")}`;
  return { field, expected, toOurs: (text) => byWord.get(text.toLowerCase()), toTheirs };
}

const LOG_LEVEL_NAMES = {
  trace: "debug",
  debug: "verbose",
  info: "notice",
  warn: "warning",
  error: "warning",
  fatal: "warning",
  panic: "warning",
};

/** By their names, with spaces between. */
const PARAMETERS: Record<string, Parameter> = {
  "maxmemory": bytes(
    "maxMemoryBytes",
    (sizeBytes, limitBytes) => sizeBytes || budgetWithin(memoryLimit(limitBytes)),
  ),
  "maxmemory-policy": {
    ...unchanged("evictionPolicy"),
    toTheirs: ({ evictionPolicy }) => redisPolicyName(evictionPolicy),
  },
  "proto-max-bulk-len": bytes("maxValueBytes", (sizeBytes) => Math.min(sizeBytes, MAX_VALUE_BYTES)),
  "maxclients": unchanged("maxConnections"),
  "client-output-buffer-limit": {
    ...unchanged("outputLimits"),
    // The classes that it leaves out stay as they were.
    toOurs: (text, { outputLimits: before }) =>
      before && text.trim() ? `${outputLimits.format(before)} ${text}` : text,
  },
  "timeout": duration("idleTimeoutMs", "s"),
  "tcp-keepalive": {
    ...unchanged("tcpKeepalive"),
    expected: "a whole number of seconds, yes or no",
    toOurs: (text) => /^\d+$/.test(text) ? String(Number(text) > 0) : text,
    toTheirs: ({ tcpKeepalive }) => tcpKeepalive ? "300" : "0",
  },
  "shutdown-timeout": duration("shutdownTimeoutMs", "s"),
  "requirepass": unchanged("authToken"),
  "aclfile": unchanged("aclFile"),
  "acllog-max-len": {
    ...unchanged("aclLogLength"),
    toOurs: (text) => /^\d+$/.test(text) ? `${Math.min(Number(text), MAX_ACL_LOG_LENGTH)}` : text,
  },
  "protected-mode": unchanged("protectedMode"),
  "notify-keyspace-events": unchanged("notifyKeyspaceEvents"),
  "busy-reply-threshold lua-time-limit": duration("luaTimeLimitMs", "ms"),
  "slowlog-log-slower-than commandlog-execution-slower-than": unchanged("slowLogThresholdUs"),
  "slowlog-max-len commandlog-slow-execution-max-len": unchanged("slowLogLength"),
  "latency-monitor-threshold": unchanged("latencyThresholdMs"),
  "save": unchanged("dumpSchedule"),
  "stop-writes-on-bgsave-error": unchanged("stopWritesOnSaveError"),
  "appendfsync": words(
    "walSyncMs",
    // With "no", Redis leaves it to the kernel, which writes pages back after 30 seconds.
    { always: "always", everysec: "1s", no: "30s" },
    ({ walSyncMs }) => walSyncMs === "always" ? "always" : walSyncMs <= 1000 ? "everysec" : "no",
  ),
  "loglevel": words(
    "logLevel",
    { debug: "trace", verbose: "debug", notice: "info", warning: "warn", nothing: "panic" },
    ({ logLevel }) => LOG_LEVEL_NAMES[logLevel],
  ),
  "log-format": {
    ...unchanged("logFormat"),
    // Valkey's two kinds of text.
    toOurs: (text) => text.replace(/^(legacy|logfmt)$/i, "text"),
  },
  "replicaof slaveof": {
    field: "replicaOf",
    expected: 'a host and a port, or "no one"',
    toOurs(text) {
      if (/^(no one)?$/i.test(text)) return "";
      const [, host, port] = /^(\S+) (\d+)$/.exec(text) ?? [];
      return host && (host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`);
    },
    toTheirs: ({ replicaOf }) => replicaOf ? `${replicaOf.hostname} ${replicaOf.port}` : "",
  },
  "masteruser primaryuser": unchanged("primaryUser"),
  "masterauth primaryauth": unchanged("primaryToken"),
  "tls-replication": unchanged("primaryTls"),
  "replica-priority slave-priority": unchanged("replicaPriority"),
  "replica-announce-ip slave-announce-ip": unchanged("replicaAnnounceHost"),
  "replica-announce-port slave-announce-port": unchanged("replicaAnnouncePort"),
  "repl-backlog-size": bytes(
    "replicationBacklogBytes",
    (sizeBytes) => Math.min(Math.max(sizeBytes, LEAST_BACKLOG_BYTES), 2 ** 30),
  ),
  "min-replicas-to-write min-slaves-to-write": unchanged("minReplicasToWrite"),
  "min-replicas-max-lag min-slaves-max-lag": duration("minReplicasMaxLagMs", "s"),
};

export const REDIS_PARAMETERS: readonly RedisParameter[] = Object.entries(PARAMETERS)
  .map(([names, parameter]) => ({ names: names.split(" "), ...parameter }));

/** The parameter with this name, given in lower case. */
export function findRedisParameter(name: string): RedisParameter | undefined {
  return REDIS_PARAMETERS.find(({ names }) => names.includes(name));
}

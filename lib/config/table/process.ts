/** Settings for how the process runs, and what it reports. */
import { LOG_LEVELS, type LogFormat, type LogLevel } from "../../base/logger.ts";
import { choice, count, duration, type Kind, size, wordOr, yesOrNo } from "../kinds/values.ts";
import type { Rows } from "./row.ts";

export interface ProcessSettings {
  threads: number | "auto";
  warmUp: boolean;
  memoryLimitBytes: number;
  shutdownTimeoutMs: number;
  doctorMemoryPercent: number;
  slowLogThresholdUs: number;
  slowLogLength: number;
  latencyThresholdMs: number;
  logLevel: LogLevel;
  logFormat: LogFormat;
}

export const MAX_SLOW_LOG_LENGTH = 1024;

const anyCount = count(0, Number.MAX_SAFE_INTEGER);

const countOrOff: Kind<number> = {
  ...anyCount,
  expected: `-1 or ${anyCount.expected}`,
  parse: (text) => text === "-1" ? -1 : anyCount.parse(text),
};

/** Redis has no limit, so a file that asks for more must still start. */
const slowLogLength: Kind<number> = {
  ...anyCount,
  notice: (text) =>
    Number(text) > MAX_SLOW_LOG_LENGTH
      ? `the slow log keeps at most ${MAX_SLOW_LOG_LENGTH} entries`
      : undefined,
};

export const PROCESS_ROWS: Rows<ProcessSettings> = {
  threads: {
    key: "threads",
    kind: wordOr("auto", count(1, 64)),
    initial: "auto",
    help:
      "threads that serve connections; auto is half the cores, 1 to 4, fewer with little memory",
  },
  warmUp: {
    key: "warm-up",
    kind: yesOrNo,
    initial: "yes",
    help: "while idle after the start, serve scratch requests over loopback to compile GET and SET",
  },
  memoryLimitBytes: {
    key: "memory-limit-bytes",
    kind: size(0, "1024tb"),
    initial: "0",
    help:
      "a limit on the process's memory that it cannot see, such as a parent cgroup's; 0 is none",
  },
  shutdownTimeoutMs: {
    key: "shutdown-timeout",
    kind: duration(0),
    initial: "10s",
    live: true,
    help: "how long requests in flight may take after SIGTERM or SIGINT",
  },
  doctorMemoryPercent: {
    key: "doctor-memory-percent",
    kind: count(0, 100),
    initial: "95",
    live: true,
    help: "/doctor fails when keys that cannot be evicted pass this share of a limit; 0 never",
  },
  slowLogThresholdUs: {
    key: "slowlog-log-slower-than",
    kind: countOrOff,
    initial: "10000",
    live: true,
    help: "microseconds from which a command enters the slow log; 0 logs all, and -1 none",
  },
  slowLogLength: {
    key: "slowlog-max-len",
    kind: slowLogLength,
    initial: "128",
    live: true,
    help: `entries that the slow log keeps, up to ${MAX_SLOW_LOG_LENGTH}`,
  },
  latencyThresholdMs: {
    key: "latency-monitor-threshold",
    kind: anyCount,
    initial: "0",
    live: true,
    help: "milliseconds from which a command is an event for LATENCY; 0 is off",
  },
  logLevel: {
    key: "log-level",
    variable: "LOG_LEVEL",
    kind: choice(LOG_LEVELS, new Map([["warning", "warn"]])),
    initial: "info",
    live: true,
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

/** Settings for how the process runs, and what it reports. */
import { LOG_LEVELS, type LogFormat, type LogLevel } from "../../log.ts";
import { choice, count, duration, size, wordOr } from "../values.ts";
import type { Rows } from "./row.ts";

export interface ProcessSettings {
  threads: number | "auto";
  memoryLimitBytes: number;
  shutdownTimeoutMs: number;
  doctorMemoryPercent: number;
  logLevel: LogLevel;
  logFormat: LogFormat;
}

export const PROCESS_ROWS: Rows<ProcessSettings> = {
  threads: {
    key: "threads",
    kind: wordOr("auto", count(1, 64)),
    initial: "auto",
    help: "threads that serve connections; auto is half the cores, 1 to 4, fewer on a small budget",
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
    help: "/doctor fails above this share of the budget; 0 for a cache meant to run full",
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

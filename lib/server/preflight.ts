/** Holds the settings against the machine before anything is started. */

import { DATABASE_COUNT, databaseStats, type Store } from "../store/mod.ts";
import { memoryLimit, residentBytesFor, type Settings } from "../config/mod.ts";
import { StartError } from "../base/errors.ts";
import type { Logger } from "../base/logger.ts";
import { canSharePorts } from "./listeners/listeners.ts";

const MAX_AUTO_THREADS = 4;
/** Keeps what the threads themselves take in proportion to the cache that they serve. */
const BUDGET_BYTES_PER_EXTRA_THREAD = 64 * 2 ** 20;

/** How many threads will serve. */
export function countThreads(settings: Settings, logger: Logger): number {
  const { threads, maxMemoryBytes, memoryLimitBytes } = settings;
  if (!canSharePorts()) {
    if (threads !== "auto" && threads > 1) {
      logger.warn("serving on one thread: sharing a port needs Linux and --unstable-net", {
        threads,
      });
    }
    return 1;
  }
  if (threads !== "auto") return threads;
  const limit = memoryLimit(memoryLimitBytes);
  return autoThreads(navigator.hardwareConcurrency, maxMemoryBytes, limit.bytes);
}

/**
 * Leaves half of the cores to the kernel's network stack and to clients on the same host, and adds no
 * thread that would take a full server past the memory limit.
 */
export function autoThreads(cores: number, budgetBytes: number, limitBytes: number): number {
  const affordable = 1 + Math.floor(budgetBytes / BUDGET_BYTES_PER_EXTRA_THREAD);
  let count = Math.min(Math.max(cores >> 1, 1), affordable, MAX_AUTO_THREADS);
  while (count > 1 && residentBytesFor(budgetBytes, count) > limitBytes) count--;
  return count;
}

/**
 * Memory is reserved lazily, so a budget that cannot be met would otherwise fail much later. One over
 * a container's limit is only warned of: a cache that never fills runs well with it.
 */
export function checkBudget(
  { maxMemoryBytes, memoryLimitBytes }: Settings,
  threadCount: number,
  logger: Logger,
): void {
  const machineBytes = Deno.systemMemoryInfo().total || Infinity;
  if (maxMemoryBytes > machineBytes) {
    throw new StartError(
      `Cannot use max-memory-bytes ${maxMemoryBytes}: this machine has ${machineBytes} bytes of memory`,
    );
  }
  const limit = memoryLimit(memoryLimitBytes);
  if (maxMemoryBytes > limit.bytes) {
    // As an error, so that no log-level hides it.
    return logger.error(
      "THE BUDGET IS ABOVE THIS CONTAINER'S MEMORY LIMIT: the server will be killed if the cache " +
        "fills; lower max-memory-bytes, or raise the limit",
      { maxMemoryBytes, limitBytes: limit.bytes },
    );
  }
  const neededBytes = residentBytesFor(maxMemoryBytes, threadCount);
  if (neededBytes <= limit.bytes) return;
  logger.warn(
    `once full, the server may need more memory than this ${limit.of} has: lower max-memory-bytes`,
    {
      neededBytes,
      limitBytes: limit.bytes,
    },
  );
}

/** A cluster has only database 0, and would hide the keys of any other for good. */
export function checkDatabases(store: Store): void {
  for (let database = 1; database < DATABASE_COUNT; database++) {
    if (databaseStats(store, database).keys === 0) continue;
    throw new StartError(
      `Cannot start with cluster-enabled: database ${database} has keys, and a cluster has only ` +
        "database 0; start without it, and move or flush them",
    );
  }
}

/** Opens the shared state for a thread that serves clients. */

import { memoryLimit, residentBytesFor, type Settings } from "../config/mod.ts";
import { createLogger, type Logger } from "../base/logger.ts";
import { observeStore } from "../ops/thread.ts";
import { type BufferLimits, bufferLimits, BufferPool } from "../buffers/pool.ts";
import type { Context } from "../commands/context/context.ts";
import { REDIS_VERSION } from "../commands/redis_version.ts";
import { readRenames, type Renames } from "../access/renames.ts";
import { Scripts } from "../scripting/mod.ts";
import { CommandTimer } from "../stats/commands/command_timer.ts";
import type { ScriptStatus } from "../stats/script_status.ts";
import { Store } from "../store/mod.ts";
import { ThreadContext } from "./context.ts";
import type { SharedState } from "./shared_state.ts";

export class ServingContext extends ThreadContext implements Context {
  declare readonly limits: BufferLimits;
  declare readonly pool: BufferPool;
  declare readonly scripts: Scripts;
  declare readonly timer: CommandTimer;
  declare readonly renames: Renames;
  log: Context["log"] = null;
  cluster: Context["cluster"] = null;

  constructor(
    settings: Settings,
    shared: SharedState,
    number: number,
    store: Store,
    logger: Logger,
    scriptStatus?: ScriptStatus,
  ) {
    super(settings, shared, number, store, logger);
    const { counters, serverStats, liveSettings } = this;
    this.renames = readRenames(settings);
    this.limits = bufferLimits(settings);
    this.pool = new BufferPool(this.limits, counters, serverStats.threadCount);
    this.timer = new CommandTimer(serverStats.history, counters, store, number, settings);
    liveSettings.onChange(() => this.timer.followSettings());
    this.scripts = new Scripts(shared.scripts, scriptStatus ?? serverStats.scripts, {
      logger,
      redisVersion: REDIS_VERSION,
      registry: store.registry,
      hasLog: settings.walPath !== "",
      spareBytes: () =>
        memoryLimit(settings.memoryLimitBytes).bytes -
        residentBytesFor(settings.maxMemoryBytes, serverStats.threadCount),
      timeLimitMs() {
        liveSettings.refresh();
        return settings.luaTimeLimitMs;
      },
      nowMs: () => performance.now(),
    });
  }
}

export function openServingContext(
  settings: Settings,
  shared: SharedState,
  number: number,
): ServingContext {
  const logger = createLogger(() => settings.logLevel, settings.logFormat);
  const store = new Store(shared.store);
  const context = new ServingContext(settings, shared, number, store, logger);
  // The ops plane shows the samples, and OBJECT FREQ answers from them.
  const observeIfNeeded = (): void => {
    const isNeeded = settings.opsAddr !== null || settings.evictionPolicy === "s3fifo";
    if (isNeeded && store.observer === null) observeStore(store, shared.insights, number);
  };
  observeIfNeeded();
  context.liveSettings.onChange(observeIfNeeded);
  return context;
}

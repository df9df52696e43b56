/** Opens the shared state for one thread. */

import { LiveSettings, type Settings } from "../config/mod.ts";
import type { Logger } from "../log.ts";
import { Messaging } from "../messaging/mod.ts";
import { Availability } from "../protocols/availability.ts";
import { type BufferLimits, bufferLimits, BufferPool } from "../protocols/buffers.ts";
import type { Context } from "../protocols/protocol.ts";
import { REDIS_VERSION } from "../protocols/resp/version.ts";
import { ShutdownRequest } from "../protocols/shutdown_request.ts";
import { Token } from "../protocols/token.ts";
import { Replication } from "../replication/mod.ts";
import { Scripts } from "../scripting/mod.ts";
import { CommandTimer } from "../stats/commands/command_timer.ts";
import { Counters } from "../stats/counters.ts";
import { Monitor } from "../stats/monitor.ts";
import type { Store } from "../store/mod.ts";
import type { SharedState } from "./shared_state.ts";

/** A class, because V8 keeps an object literal with a getter as a dictionary, which slows every read. */
export class ThreadContext implements Context {
  declare readonly settings: Settings;
  declare readonly liveSettings: LiveSettings;
  declare readonly limits: BufferLimits;
  declare readonly pool: BufferPool;
  declare readonly store: Store;
  declare readonly messaging: Messaging;
  declare readonly scripts: Scripts;
  declare readonly availability: Availability;
  declare readonly shutdown: ShutdownRequest;
  /** The server starts and stops replication, so it sees more of it than commands do. */
  declare readonly replication: Replication;
  declare readonly counters: Counters;
  declare readonly monitor: Monitor;
  declare readonly timer: CommandTimer;
  declare readonly logger: Logger;
  log: Context["log"] = null;

  /** `number` is a serving thread's, or their count for the main thread. */
  constructor(
    settings: Settings,
    shared: SharedState,
    number: number,
    store: Store,
    logger: Logger,
  ) {
    this.settings = settings;
    this.store = store;
    this.logger = logger;
    this.limits = bufferLimits(settings);
    const counters = this.counters = new Counters(shared.monitor.counters[number]);
    const monitor = this.monitor = new Monitor(shared.monitor, store);
    const liveSettings = this.liveSettings = new LiveSettings(settings, shared.settings);
    const messaging = this.messaging = new Messaging(shared.messaging, number, store, counters);
    messaging.events.configure(settings.notifyKeyspaceEvents);
    liveSettings.onChange(() => messaging.events.configure(settings.notifyKeyspaceEvents));
    this.timer = new CommandTimer(monitor.history, counters, store, number, settings);
    liveSettings.onChange(() => this.timer.followSettings());
    this.pool = new BufferPool(this.limits, counters, monitor.threadCount);
    this.scripts = new Scripts(shared.scripts, monitor.scripts, {
      logger,
      redisVersion: REDIS_VERSION,
      timeLimitMs() {
        liveSettings.refresh();
        return settings.luaTimeLimitMs;
      },
      nowMs: () => performance.now(),
    });
    this.availability = new Availability(shared.availability);
    this.shutdown = new ShutdownRequest(shared.shutdown);
    this.replication = new Replication(shared.replication, shared.log, {
      settings,
      liveSettings,
      store,
      messaging,
      logger,
    });
  }

  get token(): Token | null {
    return Token.of(this.settings);
  }
}

/** Keeps a thread abreast of the others even while it is idle, until `signal` aborts. */
export function followOtherThreads(context: Context, signal: AbortSignal): void {
  const { liveSettings, availability, messaging: { post } } = context;
  liveSettings.follow(signal);
  availability.follow(signal);
  post.listen();
  signal.addEventListener("abort", () => post.close());
}

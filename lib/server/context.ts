/** Opens the shared state for one thread. */

import { LiveSettings, type Settings } from "../config/mod.ts";
import type { Logger } from "../log.ts";
import { Messaging } from "../messaging/mod.ts";
import { Availability } from "../protocols/availability.ts";
import { bufferLimits, BufferPool } from "../protocols/buffers.ts";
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

/** The server starts and stops replication, so it sees more of it than commands do. */
export type ThreadContext = Context & { readonly replication: Replication };

/** `number` is a serving thread's, or their count for the main thread. */
export function createContext(
  settings: Settings,
  shared: SharedState,
  number: number,
  store: Store,
  logger: Logger,
): ThreadContext {
  const limits = bufferLimits(settings);
  const counters = new Counters(shared.monitor.counters[number]);
  const monitor = new Monitor(shared.monitor, store);
  const liveSettings = new LiveSettings(settings, shared.settings);
  const messaging = new Messaging(shared.messaging, number, store, counters);
  messaging.events.configure(settings.notifyKeyspaceEvents);
  liveSettings.onChange(() => messaging.events.configure(settings.notifyKeyspaceEvents));
  const timer = new CommandTimer(monitor.history, counters, store, number, settings);
  liveSettings.onChange(() => timer.followSettings());
  return {
    settings,
    liveSettings,
    limits,
    pool: new BufferPool(limits, counters, monitor.threadCount),
    store,
    messaging,
    scripts: new Scripts(shared.scripts, monitor.scripts, {
      logger,
      redisVersion: REDIS_VERSION,
      timeLimitMs() {
        liveSettings.refresh();
        return settings.luaTimeLimitMs;
      },
      nowMs: () => performance.now(),
    }),
    availability: new Availability(shared.availability),
    shutdown: new ShutdownRequest(shared.shutdown),
    replication: new Replication(shared.replication, shared.log, {
      settings,
      liveSettings,
      store,
      messaging,
      logger,
    }),
    counters,
    monitor,
    timer,
    logger,
    get token(): Token | null {
      return Token.of(settings);
    },
    log: null,
  };
}

/** Keeps a thread abreast of the others even while it is idle, until `signal` aborts. */
export function followOtherThreads(context: Context, signal: AbortSignal): void {
  const { liveSettings, availability, messaging: { post } } = context;
  liveSettings.follow(signal);
  availability.follow(signal);
  post.listen();
  signal.addEventListener("abort", () => post.close());
}

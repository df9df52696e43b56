/** What runs on one serving thread. The main thread calls these methods through `Thread`. */

import { LiveSettings, type Settings } from "../config/mod.ts";
import { createLogger } from "../log.ts";
import { observeStore, recordProfile } from "../ops/thread.ts";
import { bufferLimits, BufferPool } from "../protocols/buffers.ts";
import type { Context } from "../protocols/protocol.ts";
import { Token } from "../protocols/token.ts";
import { Counter, Counters } from "../stats/counters.ts";
import { Monitor } from "../stats/monitor.ts";
import { Store } from "../store/mod.ts";
import { sleep } from "../timers.ts";
import { attachLog } from "../wal/mod.ts";
import { Acceptor } from "./acceptor.ts";
import type { Certificate } from "./certificate.ts";
import type { Host } from "./connection.ts";
import { Connections } from "./connections.ts";
import {
  activeListeners,
  bindError,
  canSharePorts,
  claimAddress,
  type ListenerKind,
  PROTOCOLS,
} from "./listeners.ts";
import type { SharedState } from "./shared_state.ts";
import { sweepRegularly } from "./sweeper.ts";
import { Turn } from "./turn.ts";

const HEARTBEAT_MS = 250;

export class ServingThread {
  readonly #acceptors = new Map<ListenerKind, Acceptor>();
  readonly #stopping = new AbortController();
  #serving: { host: Host; connections: Connections } | null = null;

  /** Binds the cache listeners, and returns the settings with the ports that were picked. */
  listen(settings: Settings, certificate: Certificate | null, isFirst: boolean): Settings {
    const bound = { ...settings };
    for (const [kind, wanted] of activeListeners(settings)) {
      try {
        const address = bound[kind.setting] = isFirst ? claimAddress(wanted) : wanted;
        this.#acceptors.set(kind, new Acceptor(address, certificate, canSharePorts()));
      } catch (error) {
        throw bindError(kind.name, wanted, error);
      }
    }
    return bound;
  }

  /** Starts accepting. A failure of any loop started here is unhandled, which ends the server. */
  serve(settings: Settings, shared: SharedState, number: number): void {
    const host = openHost(settings, shared, number);
    const { store, counters, monitor, logger } = host.context;
    const connections = new Connections(host, shared.connectionCount);
    this.#serving = { host, connections };
    for (const [kind, acceptor] of this.#acceptors) {
      acceptor.start({
        logger,
        accept: (conn) => connections.accept(conn, kind),
        noteShortage: () => connections.noteShortage(),
      });
    }
    this.#beat(counters);
    host.context.liveSettings.follow(this.#stopping.signal);
    if (settings.cleanupIntervalMs > 0) {
      const own = [...store.shards.keys()].filter((shard) =>
        shard % monitor.threadCount === number
      );
      sweepRegularly(store, host.log, own, settings.cleanupIntervalMs, this.#stopping.signal);
    }
  }

  async replaceCertificate(certificate: Certificate): Promise<void> {
    await Promise.all(
      this.#acceptors.values().map((acceptor) => acceptor.replaceCertificate(certificate)),
    );
  }

  profile(durationMs: number): Promise<unknown> {
    return recordProfile(durationMs);
  }

  async stop(timeoutMs: number): Promise<void> {
    const closing = [...this.#acceptors.values()].map((acceptor) => acceptor.close());
    this.#acceptors.clear();
    await Promise.all(closing);
    await this.#serving?.connections.drain(timeoutMs);
    this.#stopping.abort();
    this.#serving?.host.log?.close();
  }

  async #beat(counters: Counters): Promise<void> {
    do counters.values[Counter.HeartbeatAt] = Date.now(); while (
      await sleep(HEARTBEAT_MS, this.#stopping.signal)
    );
  }
}

function openHost(settings: Settings, shared: SharedState, number: number): Host {
  const logger = createLogger(() => settings.logLevel, settings.logFormat);
  const store = new Store(shared.store);
  if (settings.opsAddr !== null) observeStore(store, shared.insights, number);
  const log = shared.log === null ? null : attachLog(shared.log, store, logger);
  const context: Context = {
    settings,
    liveSettings: new LiveSettings(settings, shared.settings),
    limits: bufferLimits(settings),
    store,
    counters: new Counters(shared.monitor.counters[number]),
    monitor: new Monitor(shared.monitor, store),
    logger,
    get token(): Token | null {
      return Token.of(settings);
    },
    log,
  };
  return {
    context,
    log,
    turn: new Turn(context, log),
    pool: new BufferPool(context.limits, context.counters, context.monitor.threadCount),
    openers: new Map(
      PROTOCOLS.map((
        protocol,
        index,
      ) => [protocol, protocol.start(context, shared.protocols[index])]),
    ),
  };
}
